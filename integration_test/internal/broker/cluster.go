package broker

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"
)

// Options describes a private cluster. The zero value is one plaintext node.
type Options struct {
	// Nodes is the number of brokers. Each is also a controller, so it takes
	// three to survive the loss of one. Topics get up to three replicas by default.
	Nodes int
	// Host is the IP address on which the nodes listen, and which they advertise.
	// It is 127.0.0.1 by default, the only one that their certificate names.
	Host string
	// Secure adds the listeners of [Security].
	Secure bool
	// ACLs implies Secure, and denies [Principal] whatever no ACL allows.
	// Clients of Addrs and of the plain TLS listener stay free to do anything.
	ACLs bool
	// Tokens implies Secure, and adds the listeners of [Tokens] and ServerlessPolicy.java.
	Tokens bool
	// Properties adds to, or overrides, every node's server.properties.
	Properties map[string]string
}

// Cluster is Apache Kafka in child processes, for one test's own use.
type Cluster struct {
	Addrs    []string  // plaintext
	Nodes    []*Node   // Nodes[i].ID is i, so a leader's ID is an index
	Security *Security // nil unless asked for
	Tokens   *Tokens   // likewise

	dir   string
	ports ports
}

// Start runs a cluster from the jars in the folder that EnvLibs names, and
// waits until it is ready. ctx bounds the start, not the cluster's life.
func Start(ctx context.Context, opts Options) (*Cluster, error) {
	libs, err := findLibs()
	if err != nil {
		return nil, err
	}
	if opts.Nodes < 0 {
		return nil, fmt.Errorf("a cluster cannot have %d nodes", opts.Nodes)
	}
	dir, err := os.MkdirTemp("", "connectsync-kafka-")
	if err != nil {
		return nil, err
	}
	c := &Cluster{dir: dir, ports: ports{host: cmp.Or(opts.Host, "127.0.0.1")}}
	if err := c.start(ctx, libs, opts); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Close kills every node and removes its data.
func (c *Cluster) Close() {
	for _, node := range c.Nodes {
		node.Kill()
	}
	c.ports.release()
	_ = os.RemoveAll(c.dir) // at worst it stays in the temporary folder
}

func findLibs() (string, error) {
	libs := os.Getenv(EnvLibs)
	if libs == "" {
		return "", fmt.Errorf("%s is not set: run the command under .ci/with-kafka", EnvLibs)
	}
	if jars, _ := filepath.Glob(filepath.Join(libs, "kafka_*.jar")); len(jars) == 0 {
		return "", fmt.Errorf("%s=%s holds no kafka_*.jar", EnvLibs, libs)
	}
	return filepath.Abs(libs)
}

func (c *Cluster) start(ctx context.Context, libs string, opts Options) (err error) {
	size := max(opts.Nodes, 1)
	common := baseProperties(size)
	var formatArgs []string
	if opts.Secure || opts.ACLs || opts.Tokens {
		if c.Security, err = newSecurity(c.dir); err != nil {
			return err
		}
		maps.Copy(common, c.Security.properties(opts.ACLs))
		formatArgs = c.Security.formatArgs()
	}
	if opts.Tokens {
		if c.Tokens, err = newTokens(ctx, c.dir, libs); err != nil {
			return err
		}
		maps.Copy(common, c.Tokens.properties())
	}

	own := make([]properties, size)
	voters := make([]string, size)
	for i := range size {
		if own[i], voters[i], err = c.addNode(libs); err != nil {
			return err
		}
	}
	common["controller.quorum.voters"] = strings.Join(voters, ",")

	group, ctx := errgroup.WithContext(ctx)
	for i, node := range c.Nodes {
		props := own[i]
		maps.Copy(props, common)
		maps.Copy(props, opts.Properties)
		group.Go(func() error {
			if err := node.format(ctx, props, formatArgs); err != nil {
				return err
			}
			if err := node.launch(); err != nil {
				return err
			}
			return node.whileAlive(ctx, func(ctx context.Context) error { return awaitReady(ctx, node.Addr, size) })
		})
	}
	return group.Wait()
}

// listener is an entry of a node's listeners, and the list that collects its addresses.
type listener struct {
	name, protocol string
	addrs          *[]string
}

// addNode reserves the next node's ports. It returns the properties that are
// the node's own and its entry in the list of voters.
func (c *Cluster) addNode(libs string) (props properties, voter string, err error) {
	var controller []string
	listeners := []listener{{"PLAINTEXT", "PLAINTEXT", &c.Addrs}, {"CONTROLLER", "PLAINTEXT", &controller}}
	if c.Security != nil {
		listeners = append(listeners, c.Security.listeners()...)
	}
	classPath := filepath.Join(libs, "*")
	var flags []string
	if c.Tokens != nil {
		listeners = append(listeners, c.Tokens.listeners()...)
		classPath += string(filepath.ListSeparator) + c.Tokens.classes
		flags = c.Tokens.jvmFlags()
	}
	var urls, protocols []string
	for _, l := range listeners {
		addr, err := c.ports.reserve()
		if err != nil {
			return nil, "", err
		}
		*l.addrs = append(*l.addrs, addr)
		urls = append(urls, l.name+"://"+addr)
		protocols = append(protocols, l.name+":"+l.protocol)
	}

	index := len(c.Nodes)
	id := strconv.Itoa(index)
	node := &Node{ID: int32(index), Addr: c.Addrs[index], dir: filepath.Join(c.dir, "node-"+id), flags: append(flags, "-cp", classPath)}
	c.Nodes = append(c.Nodes, node)
	return properties{
		"node.id":                        id,
		"log.dirs":                       filepath.Join(node.dir, "data"),
		"listeners":                      strings.Join(urls, ","),
		"listener.security.protocol.map": strings.Join(protocols, ","),
	}, id + "@" + controller[0], nil
}
