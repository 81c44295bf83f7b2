package broker

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"strings"
	"time"

	"github.com/testcontainers/testcontainers-go"
)

const (
	defaultImage  = "apache/kafka"
	containerPort = "9092/tcp"
)

// containerScript needs only sh, java and the jars from an image. It waits for
// its properties because the broker must advertise a port that Docker chooses
// once the container runs.
const containerScript = `until [ -f /tmp/configured ]; do sleep 0.1; done
java $JVM_FLAGS -cp '/opt/kafka/libs/*' kafka.tools.StorageTool format -t ` + clusterID + ` -c /tmp/server.properties &&
exec java $JVM_FLAGS -cp '/opt/kafka/libs/*' kafka.Kafka /tmp/server.properties`

func startContainer(ctx context.Context) (*Broker, error) {
	if err := dockerRuns(ctx); err != nil {
		return nil, fmt.Errorf("no Docker: %w", err)
	}
	image := cmp.Or(os.Getenv(EnvImage), defaultImage)
	container, err := testcontainers.Run(ctx, image,
		testcontainers.WithExposedPorts(containerPort),
		testcontainers.WithEnv(map[string]string{"JVM_FLAGS": strings.Join(jvmFlags, " ")}),
		testcontainers.WithEntrypoint("sh", "-c"),
		testcontainers.WithCmd(containerScript),
	)
	stop := func() {
		if err := testcontainers.TerminateContainer(container, testcontainers.StopTimeout(0)); err != nil {
			fmt.Fprintln(os.Stderr, "remove the Kafka container:", err)
		}
	}
	if err != nil {
		stop()
		return nil, fmt.Errorf("run %s: %w", image, err)
	}
	addr, err := configureContainer(ctx, container)
	if err != nil {
		defer stop()
		return nil, fmt.Errorf("start Kafka in %s: %w\n%s", image, err, containerLog(container))
	}
	return &Broker{
		Addrs:       []string{addr},
		Kind:        Container,
		Description: fmt.Sprintf("Apache Kafka at %s, in a container of %s through testcontainers-go", addr, image),
		Real:        true,
		stop:        stop,
	}, nil
}

// dockerRuns turns the panic with which testcontainers reports a missing Docker into an error.
func dockerRuns(ctx context.Context) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	provider, err := testcontainers.NewDockerProvider()
	if err != nil {
		return err
	}
	defer provider.Close()
	return provider.Health(ctx)
}

func configureContainer(ctx context.Context, container testcontainers.Container) (addr string, err error) {
	addr, err = container.PortEndpoint(ctx, containerPort, "")
	if err != nil {
		return "", err
	}
	props := baseProperties(1)
	maps.Copy(props, properties{
		"node.id":                  "1",
		"log.dirs":                 "/tmp/data",
		"controller.quorum.voters": "1@127.0.0.1:9093",
		// The broker cannot reach the mapped port from inside, so it has a listener for itself.
		"listeners":                      "HOST://0.0.0.0:9092,CONTROLLER://127.0.0.1:9093,PLAINTEXT://127.0.0.1:9094",
		"advertised.listeners":           "HOST://" + addr + ",PLAINTEXT://127.0.0.1:9094",
		"listener.security.protocol.map": "HOST:PLAINTEXT,CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT",
	})
	if err := container.CopyToContainer(ctx, props.bytes(), "/tmp/server.properties", 0o644); err != nil {
		return "", err
	}
	if err := container.CopyToContainer(ctx, []byte("yes"), "/tmp/configured", 0o644); err != nil {
		return "", err
	}
	return addr, awaitReady(ctx, addr, 1)
}

func containerLog(container testcontainers.Container) string {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	log, err := container.Logs(ctx)
	if err != nil {
		return err.Error()
	}
	defer log.Close()
	text, _ := io.ReadAll(log) // a part is better than nothing
	return tail(text)
}
