//go:build realkafka

package integration_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/hashing"
)

// TestDebeziumWithItsDefaults follows a real table through the real connector.
// PostgreSQL's default replica identity leaves the old address out of every
// update and deletion.
func TestDebeziumWithItsDefaults(t *testing.T) {
	seed := rand.Uint64()
	t.Logf("seed %d", seed)
	table := &userTable{rng: rand.New(rand.NewPCG(seed, 0))}
	db := startPostgres(t)
	db.run("CREATE TABLE users (id int PRIMARY KEY, email text NOT NULL, last_login timestamptz, deleted_at timestamptz);" + table.change(100))

	var sites []*site
	for _, scheme := range []hashing.Scheme{hashing.Connect, hashing.Audiences} {
		sites = append(sites, plannedSite(t, shared.Addrs, scheme, 1))
	}
	prefix := sites[0].group
	topic := prefix + ".public.users"
	sites[0].createTopic(topic, 3, nil)
	unusual := unusualTables(t, db, prefix)
	startDebezium(t, db, prefix)
	t.Run("unusual tables", unusual)

	for round := range 3 {
		// The connector has come as far as a last row. Other partitions may follow a moment later.
		db.run(table.change(300))
		last := fmt.Sprintf("last%d@example.com", round)
		db.run(fmt.Sprintf("INSERT INTO users VALUES (%d, '%s')", -1-round, last))
		until(t, "the connector", func() bool {
			return slices.ContainsFunc(sites[0].read(topic), func(r *kgo.Record) bool { return bytes.Contains(r.Value, []byte(last)) })
		})
		active := db.run("SELECT email FROM users WHERE deleted_at IS NULL AND email LIKE '%@%'")
		for _, s := range sites {
			s.created, s.deactivated, s.want = topic, topic, map[string]bool{}
			for _, email := range active {
				hash, err := s.scheme.Hash(email)
				must(t, err)
				s.want[hash] = true
			}
			// Each round has a worker that has lost its disk.
			worker := s.run("--topics", topic, "--directory", "--state-dir", t.TempDir(), "--soft-delete-field", "deleted_at")
			s.awaitCommit()
			eventually(t, "the table's active addresses", s.matches)
			s.settle()
			worker.stop()
			equal(t, "dead letters", len(s.read(s.deadTopic())), 0)
		}
	}
}

// unusualTables makes tables whose keys are not simply their users' IDs, and returns the test that changes them.
func unusualTables(t *testing.T, db postgres, prefix string) func(*testing.T) {
	const rows = "(id, org, email) VALUES (1, 1, 'ann@example.com'), (2, 1, 'bob@example.com'), (3, 2, 'cy@example.com');"
	const leaveAndMove = "DELETE FROM %[1]s WHERE id = 1; UPDATE %[1]s SET email = 'bob2@example.com' WHERE id = 2;"
	cases := []struct{ topics, tables, key, identity, change, rowID string }{
		{"by_index", "by_index", "PRIMARY KEY (id), CONSTRAINT address UNIQUE (email)", "USING INDEX address", leaveAndMove, ""},
		{"by_address", "by_address", "PRIMARY KEY (id)", "DEFAULT", leaveAndMove, "id"},
		{"by_org", "by_org", "PRIMARY KEY (id)", "FULL", leaveAndMove, "id"},
		{"tenants", "tenants", "PRIMARY KEY (org, id)", "DEFAULT", "INSERT INTO %[1]s VALUES (1, 2, 'dee@example.com'); DELETE FROM %[1]s WHERE id = 1 AND org = 1;", "org,id"},
		{"moved", "moved", "PRIMARY KEY (id, org)", "DEFAULT", "UPDATE %[1]s SET org = 9;", ""},
		{"shifted", "shifted", "PRIMARY KEY (id) DEFERRABLE", "FULL", "UPDATE %[1]s SET id = id + 1;", ""},
		{"customers staff", "customers staff", "PRIMARY KEY (id)", "DEFAULT", leaveAndMove, "id"},
		{"shards", "shard1 shard2", "PRIMARY KEY (id)", "DEFAULT", leaveAndMove, "id,__dbz__physicalTableIdentifier"},
	}
	sites := make([]*site, len(cases))
	for i, c := range cases {
		for table := range strings.FieldsSeq(c.tables) {
			db.run(fmt.Sprintf("CREATE TABLE %s (id int, org int NOT NULL, email text NOT NULL, %s); ALTER TABLE %[1]s REPLICA IDENTITY %[3]s;", table, c.key, c.identity))
		}
		s, topics := plannedSite(t, shared.Addrs, hashing.Audiences, 1), strings.Fields(c.topics)
		s.created, s.deactivated = prefix+".public."+topics[0], prefix+".public."+topics[len(topics)-1]
		for _, topic := range s.topics() {
			s.createTopic(topic, 3, nil)
		}
		s.withDirectory()
		s.set("TOPICS=" + strings.Join(s.topics(), ","))
		sites[i] = s
	}
	return func(t *testing.T) {
		for _, c := range cases {
			for table := range strings.FieldsSeq(c.tables) {
				db.run("INSERT INTO " + table + strings.ReplaceAll(rows, "@", "."+table+"@"))
			}
			db.run(fmt.Sprintf(c.change, strings.Fields(c.tables)[0]))
		}
		for i, c := range cases {
			t.Log(c.tables)
			s := sites[i]
			s.expectOnly(db.run("SELECT email FROM " + strings.ReplaceAll(c.tables, " ", " UNION SELECT email FROM ")))
			worker := s.run("--row-id", c.rowID)
			s.settleAfterThaw() // the connector may still be writing
			worker.stop()
			equal(t, "dead letters", len(s.read(s.deadTopic())), 0)
			if c.rowID != "" {
				s.command("check", "--offline").says("set --row-id " + c.rowID + " ")
			}
		}
	}
}

func startDebezium(t *testing.T, db postgres, prefix string) {
	t.Helper()
	dir := t.TempDir()
	file := func(name string, lines ...string) string {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(strings.Join(lines, "\n")), 0o600))
		return filepath.Join(dir, name)
	}
	must(t, os.Mkdir(filepath.Join(dir, "plugins"), 0o700))
	must(t, os.Symlink(script(t, "jars", "debezium"), filepath.Join(dir, "plugins", "debezium")))
	const json = "org.apache.kafka.connect.json.JsonConverter"
	worker := file("worker.properties", "bootstrap.servers="+strings.Join(shared.Addrs, ","), "key.converter="+json, "value.converter="+json,
		"offset.storage.file.filename="+filepath.Join(dir, "offsets"), "listeners=http://127.0.0.1:0",
		"plugin.path="+filepath.Join(dir, "plugins"), "plugin.discovery=service_load")
	connector := file("connector.properties", "name=users", "connector.class=io.debezium.connector.postgresql.PostgresConnector",
		"plugin.name=pgoutput", "database.hostname=127.0.0.1", "database.port="+db.port, "database.user=site", "database.password=unused",
		"database.dbname=postgres", "topic.prefix="+prefix, "message.key.columns=public.by_address:email;public.by_org:org",
		"transforms=route", "transforms.route.type=io.debezium.transforms.ByLogicalTableRouter",
		"transforms.route.topic.regex=(.*)shard[12]", "transforms.route.topic.replacement=$1shards")
	daemon(t, exec.CommandContext(t.Context(), "java", "-Xmx512m", "-XX:TieredStopAtLevel=1", "-cp", filepath.Join(script(t, "jars", "kafka"), "*"),
		"org.apache.kafka.connect.cli.ConnectStandalone", worker, connector), "Processing messages")
}

// userTable makes up what a site does to its users. Addresses are few, so rows
// share them, and people sign up again.
type userTable struct {
	rng    *rand.Rand
	lastID int
}

func (u *userTable) change(statements int) string {
	var sql strings.Builder
	for range statements {
		email, id := address(u.rng.IntN(250)), 1+u.rng.IntN(u.lastID+1)
		set := func(assignment string) { fmt.Fprintf(&sql, "UPDATE users SET %s WHERE id = %d;\n", assignment, id) }
		switch u.rng.IntN(12) {
		case 0, 1:
			set("last_login = now()")
		case 2:
			set("email = '" + email + "'")
		case 3:
			u.lastID++
			set(fmt.Sprint("id = ", u.lastID))
		case 4:
			set("deleted_at = now()")
		case 5:
			set("deleted_at = now(), email = 'deleted-' || id || '@example.com'")
		case 6:
			set([]string{"deleted_at = NULL", "email = 'erased'"}[u.rng.IntN(2)])
		case 7:
			fmt.Fprintf(&sql, "DELETE FROM users WHERE id = %d;\n", id)
		default:
			u.lastID++
			fmt.Fprintf(&sql, "INSERT INTO users VALUES (%d, '%s');\n", u.lastID, email)
		}
	}
	return sql.String()
}
