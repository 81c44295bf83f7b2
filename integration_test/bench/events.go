package main

import (
	_ "embed"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// shape is the form of a backlog's events.
type shape int

const (
	plain     shape = iota
	traced          // plain, with a traceparent of which one in sampleEvery is sampled
	debezium        // an insert, as Debezium writes it with its default converter
	clerk           // Clerk's webhook, which takes a jq mapping to read
	segmented       // plain, with a plan and a country
)

const sampleEvery = 100

// The key and value of a record that Debezium 3.7.1 wrote, with verbs for the ID, the address and the time.
var (
	//go:embed testdata/debezium.txt
	debeziumRecord                string
	debeziumKey, debeziumValue, _ = strings.Cut(strings.TrimSpace(debeziumRecord), "\n")
)

func address(id int) string { return "user" + strconv.Itoa(id) + "@example.com" }

// signup returns the record of a user's signup.
func (s shape) signup(topic string, id int) *kgo.Record {
	r, now := plainEvent(topic, "user.created", id), time.Now()
	switch s {
	case plain:
	case traced:
		sampled := map[bool]int{true: 1}[id%sampleEvery == 0]
		const scatter = 0x9e3779b97f4a7c15 // real IDs are random, and do not compress
		n := uint64(id+1) * scatter
		r.Headers = []kgo.RecordHeader{{Key: "traceparent", Value: fmt.Appendf(nil, "00-%016x%016x-%016x-%02d", n, n*scatter, ^n*scatter, sampled)}}
	case debezium:
		r.Key = fmt.Appendf(nil, debeziumKey, id)
		r.Value = fmt.Appendf(nil, debeziumValue, id, address(id), now.UnixMilli(), now.UnixMicro(), now.UnixNano(), 32476056+200*id)
		for _, h := range [][2]string{{"connectorLogicalName", "site"}, {"taskId", "0"}, {"connectorName", "postgresql"}, {"runId", "01a286f2-3cf8-7698-a43d-cf41e628d58b"}} {
			r.Headers = append(r.Headers, kgo.RecordHeader{Key: "__debezium.context." + h[0], Value: []byte(h[1])})
		}
	case segmented:
		plan, country := segmentOf(id)
		r.Value = fmt.Appendf(r.Value[:len(r.Value)-1], `,"traits":{"plan":%q,"country":%q}}`, plan, country)
	case clerk:
		r.Value = fmt.Appendf(nil, `{"object":"event","type":"user.created","timestamp":%d,"data":{"id":"user_%d","object":"user",`+
			`"primary_email_address_id":"idn_%[2]d","email_addresses":[{"id":"idn_%[2]d","email_address":"%s"}],"banned":false}}`, now.UnixMilli(), id, address(id))
	}
	return r
}

// plainEvent has about 155 bytes, with three fields that the worker does not use.
func plainEvent(topic, kind string, id int) *kgo.Record {
	return &kgo.Record{Topic: topic, Key: strconv.AppendInt(nil, int64(id), 10), Value: fmt.Appendf(nil,
		`{"type":"%s","user_id":"%d","email":"%s","occurred_at":"%s","plan":"free","locale":"en-GB","ref":7}`,
		kind, id, address(id), time.Now().UTC().Format("2006-01-02T15:04:05.000Z"))}
}

func deactivationByID(topic string, id int) *kgo.Record {
	return &kgo.Record{Topic: topic, Key: strconv.AppendInt(nil, int64(id), 10), Value: fmt.Appendf(nil, `{"type":"user.deactivated","user_id":"%d"}`, id)}
}
