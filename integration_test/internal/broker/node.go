package broker

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
)

// Node is one Kafka process. Its address and data survive Kill and Stop.
// Its methods must not be called concurrently.
type Node struct {
	ID   int32 // as in Kafka's metadata
	Addr string

	dir     string
	flags   []string // for Java, with the class path
	process *os.Process
	exited  chan struct{}
}

// Start starts a stopped node and waits until it serves, for which a majority
// of the cluster's nodes must be running.
func (n *Node) Start(ctx context.Context) error {
	if err := n.launch(); err != nil {
		return err
	}
	return n.whileAlive(ctx, func(ctx context.Context) error { return awaitServing(ctx, n.Addr) })
}

// Kill ends the node as a crash would. The others notice after about six seconds.
func (n *Node) Kill() {
	if n.running() {
		_ = n.process.Kill() // fails only if it has just ended
		<-n.exited
	}
}

// Stop shuts the node down in good order, handing over what it leads.
// If ctx ends first, the node is killed.
func (n *Node) Stop(ctx context.Context) error {
	if !n.running() {
		return nil
	}
	defer n.Kill()
	if err := n.process.Signal(syscall.SIGTERM); err != nil {
		return fmt.Errorf("stop node %d: %w", n.ID, err)
	}
	select {
	case <-n.exited:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("stop node %d: %w", n.ID, ctx.Err())
	}
}

// Log returns the end of the node's warnings and errors.
func (n *Node) Log() string {
	text, err := os.ReadFile(n.logFile())
	if err != nil {
		return err.Error()
	}
	return tail(text)
}

// FirstSegment returns the file that holds the first records of a topic's partition 0.
func (n *Node) FirstSegment(topic string) string {
	return filepath.Join(n.dir, "data", topic+"-0", "00000000000000000000.log")
}

func (n *Node) logFile() string        { return filepath.Join(n.dir, "server.log") }
func (n *Node) propertiesFile() string { return filepath.Join(n.dir, "server.properties") }

func (n *Node) running() bool {
	if n.process == nil {
		return false
	}
	select {
	case <-n.exited:
		return false
	default:
		return true
	}
}

func (n *Node) javaArgs(args ...string) []string {
	return slices.Concat(jvmFlags, n.flags, args)
}

func (n *Node) format(ctx context.Context, props properties, extraArgs []string) error {
	if err := os.Mkdir(n.dir, 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(n.propertiesFile(), props.bytes(), 0o600); err != nil {
		return err
	}
	args := n.javaArgs("kafka.tools.StorageTool", "format", "-t", clusterID, "-c", n.propertiesFile())
	if out, err := exec.CommandContext(ctx, "java", append(args, extraArgs...)...).CombinedOutput(); err != nil {
		return fmt.Errorf("format node %d: %w\n%s", n.ID, err, tail(out))
	}
	return nil
}

func (n *Node) launch() error {
	if n.running() {
		return fmt.Errorf("node %d is already running", n.ID)
	}
	log, err := os.OpenFile(n.logFile(), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()

	cmd := exec.Command("java", n.javaArgs("kafka.Kafka", n.propertiesFile())...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = n.dir, log, log, dieWithParent()
	started, exited := make(chan error), make(chan struct{})
	go func() {
		// Linux signals the child when the thread that started it ends, so keep that thread until the child has gone.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(exited)
		started <- cmd.Start()
		_ = cmd.Wait() // most nodes end by a signal
	}()
	if err := <-started; err != nil {
		return fmt.Errorf("start node %d: %w", n.ID, err)
	}
	n.process, n.exited = cmd.Process, exited
	return nil
}

// whileAlive runs wait, and cuts it short if the node exits.
func (n *Node) whileAlive(ctx context.Context, wait func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	exited := n.exited
	go func() {
		select {
		case <-exited:
			cancel(fmt.Errorf("node %d exited", n.ID))
		case <-ctx.Done():
		}
	}()
	if err := wait(ctx); err != nil {
		return fmt.Errorf("%w\n%s", err, n.Log())
	}
	return nil
}

func tail(log []byte) string { return string(log[max(0, len(log)-4096):]) }
