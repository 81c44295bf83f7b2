package broker

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	clusterID         = "AAAAAAAAAAAAAAAAAAAAag"
	minSessionTimeout = time.Second
)

// jvmFlags trade peak speed for a quick start and few threads: several brokers
// share two cores with the code under test.
var jvmFlags = []string{
	"-Xms128m", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData",
	"-Djava.net.preferIPv4Stack=true", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
}

// properties is a server.properties file.
type properties map[string]string

// baseProperties holds what every broker of a cluster of this size shares,
// in a container or not.
func baseProperties(nodes int) properties {
	replicas := strconv.Itoa(min(nodes, 3))
	return properties{
		"process.roles":              "broker,controller",
		"controller.listener.names":  "CONTROLLER",
		"inter.broker.listener.name": "PLAINTEXT",
		"auto.create.topics.enable":  "false",

		"default.replication.factor":               replicas,
		"offsets.topic.replication.factor":         replicas,
		"offsets.topic.num.partitions":             "1",
		"transaction.state.log.replication.factor": replicas,
		"transaction.state.log.min.isr":            "1",
		"transaction.state.log.num.partitions":     "1",

		"group.initial.rebalance.delay.ms": "0",
		"group.min.session.timeout.ms":     strconv.FormatInt(minSessionTimeout.Milliseconds(), 10),
		"broker.heartbeat.interval.ms":     "500",
		"broker.session.timeout.ms":        "6000",

		"transaction.abort.timed.out.transaction.cleanup.interval.ms": "1000",

		// Compaction and retention act within a second. Only on topics that ask,
		// or records stamped with an old event time would vanish under a test.
		"log.retention.ms":                "-1",
		"log.retention.check.interval.ms": "500",
		"log.initial.task.delay.ms":       "500",
		"log.cleaner.backoff.ms":          "500",
		"log.cleaner.dedupe.buffer.size":  "8388608",

		"num.network.threads": "2",
		"num.io.threads":      "4",
		"background.threads":  "4",
	}
}

func (p properties) bytes() []byte {
	var file []byte
	for _, key := range slices.Sorted(maps.Keys(p)) {
		file = fmt.Appendf(file, "%s=%s\n", key, strings.ReplaceAll(p[key], `\`, `\\`))
	}
	return file
}
