//go:build realkafka

package integration_test

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// daemon starts a server that lasts as long as the test, and waits until it has said ready.
func daemon(t *testing.T, cmd *exec.Cmd, ready string) {
	t.Helper()
	var log output
	cmd.Stdout, cmd.Stderr = &log, &log
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Wait() // the end of the test's context has stopped it
		if t.Failed() {
			text := log.String()
			t.Logf("log of %s:\n%s", filepath.Base(cmd.Path), text[max(0, len(text)-4000):])
		}
	})
	until(t, filepath.Base(cmd.Path), func() bool { return strings.Contains(log.String(), ready) })
}

// postgres is a server of the test's own, with logical replication.
type postgres struct {
	t         *testing.T
	bin, port string
}

func startPostgres(t *testing.T) postgres {
	t.Helper()
	initdb, err := exec.LookPath("initdb")
	if err != nil {
		installed, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb") // Debian keeps it off the path
		if len(installed) == 0 {
			t.Fatal("this test needs PostgreSQL's initdb, postgres and psql")
		}
		initdb = installed[len(installed)-1]
	}
	initdb, err = filepath.EvalSymlinks(initdb) // psql is beside the real one
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	db := postgres{t, filepath.Dir(initdb), strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)}
	must(t, listener.Close())

	dir, err := os.MkdirTemp("", "postgres")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	var user *syscall.Credential
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root
		const nobody = 65534
		user = &syscall.Credential{Uid: nobody, Gid: nobody}
		must(t, os.Chown(dir, nobody, nobody))
	}
	server := func(name string, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), filepath.Join(db.bin, name), append([]string{"-D", dir}, args...)...)
		cmd.Dir, cmd.SysProcAttr = dir, &syscall.SysProcAttr{Credential: user}
		cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGQUIT) }
		return cmd
	}
	if out, err := server("initdb", "--username=site", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, out)
	}
	daemon(t, server("postgres", "-h", "127.0.0.1", "-p", db.port, "-k", dir, "-F", "-c", "wal_level=logical"), "ready to accept connections")
	return db
}

// run returns the lines that the statements print.
func (db postgres) run(sql string) []string {
	db.t.Helper()
	cmd := exec.CommandContext(db.t.Context(), filepath.Join(db.bin, "psql"), "-XqAt", "-v", "ON_ERROR_STOP=1", "-h", "127.0.0.1", "-p", db.port, "postgres", "site")
	cmd.Stdin = strings.NewReader(sql)
	out, err := cmd.CombinedOutput()
	if err != nil {
		db.t.Fatalf("psql: %v\n%s", err, out)
	}
	return strings.Fields(string(out))
}
