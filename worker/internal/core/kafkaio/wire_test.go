package kafkaio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// trusted is the APIs for which the worker uses the types under kafka-go's
// protocol package, itself or through Transport and Client.
var trusted = []protocol.ApiKey{
	protocol.ApiVersions, protocol.Metadata, protocol.FindCoordinator, protocol.SaslHandshake, protocol.SaslAuthenticate,
	protocol.Produce, protocol.Fetch, protocol.ListOffsets, protocol.OffsetFetch, protocol.OffsetCommit,
	protocol.DescribeConfigs, protocol.CreateTopics,
}

// kmsgNames gives kmsg's name for a field of kafka-go's, where they differ. A key
// is a field's name, perhaps after that of its struct.
var kmsgNames = map[string]string{
	"ThrottleTimeMs": "ThrottleMillis", "ThrottleTimeMS": "ThrottleMillis", "Timeout": "TimeoutMillis", "TimeoutMs": "TimeoutMillis",
	"MaxWaitTime": "MaxWaitMillis", "RetentionTimeMs": "RetentionTimeMillis", "SessionLifetimeMs": "SessionLifetimeMillis",
	"GroupID": "Group", "GenerationID": "Generation", "GroupInstanceID": "InstanceID", "RackID": "Rack",
	"Key": "CoordinatorKey", "KeyType": "CoordinatorType", "Mechanisms": "SupportedMechanisms", "AuthBytes": "SASLAuthBytes",
	"RequestTopic.Name": "Topic", "ResponseTopic.Name": "Topic", "TopicNames": "Topics.Topic",
	"PartitionIndex": "Partition", "PartitionIndexes": "Partitions", "LeaderID": "Leader", "ReplicaNodes": "Replicas", "IsrNodes": "ISR",
	"ClusterAuthorizedOperations": "AuthorizedOperations", "TopicAuthorizedOperations": "AuthorizedOperations",
	"TransactionalID": "TransactionID", "RecordErrors": "ErrorRecords", "BatchIndex": "RelativeOffset", "BatchIndexErrorMessage": "ErrorMessage",
	"CommittedOffset": "Offset", "CommittedMetadata": "Metadata", "CommitTimestamp": "Timestamp",
	"CommittedLeaderEpoch": "LeaderEpoch", "ComittedLeaderEpoch": "LeaderEpoch",
	"ConfigEntries": "Configs", "ConfigName": "Name", "ConfigValue": "Value", "ConfigSource": "Source", "ConfigDocumentation": "Documentation",
	"Assignments": "ReplicaAssignment", "BrokerIDs": "Replicas",
}

// unfilled is the fields that get no value: kmsg's bookkeeping, a tag that
// kafka-go rightly skips, and the batches of a fetch, which it never sees.
var unfilled = []string{"Version", "UnknownTags", "ConfigErrorCode", "RecordBatches"}

// sampleBatch has the header that kafka-go gives to every batch.
var sampleBatch = sealBatch(kmsg.RecordBatch{
	PartitionLeaderEpoch: -1, ProducerID: -1, ProducerEpoch: -1, FirstSequence: -1,
	LastOffsetDelta: 1, NumRecords: 2, FirstTimestamp: 1000, MaxTimestamp: 1007,
	Records: appendRecord(
		appendRecord(nil, kmsg.Record{Key: []byte("key"), Value: []byte("value"), Headers: []kmsg.Header{{Key: "name", Value: []byte("header")}}}),
		kmsg.Record{OffsetDelta: 1, TimestampDelta64: 7}),
})

// filler numbers a message's fields. A boolean holds one bit of its number, so
// that any two differ for some bit.
type filler struct{ count, bit int }

const numberBits = 7 // what an int8 holds

func (f *filler) fill(v reflect.Value) {
	switch v.Kind() {
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.Name == "Records" {
				value.SetBytes(sampleBatch)
			} else if !slices.Contains(unfilled, field.Name) {
				f.fill(value)
			}
		}
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		f.fill(v.Elem())
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		f.fill(v.Index(0))
	case reflect.Array:
		f.fill(v.Index(0))
	default:
		f.count++
		switch {
		case v.CanInt():
			v.SetInt(int64(f.count))
		case v.CanUint():
			v.SetUint(uint64(f.count))
		case v.Kind() == reflect.Bool:
			v.SetBool(f.count>>f.bit&1 == 1)
		default:
			v.SetString(fmt.Sprint("text ", f.count))
		}
	}
}

// flatten lists a message's values other than zero, each after its path. It
// leaves out record batches, which are compared as bytes.
func flatten(v reflect.Value, at string, names map[string]string) (values []string) {
	switch v.Kind() {
	case reflect.Struct:
		for field, value := range v.Fields() {
			name := field.Name
			if !field.IsExported() || name == "Records" || name == "RecordSet" || slices.Contains(unfilled, name) {
				continue
			}
			for _, key := range []string{name, v.Type().Name() + "." + name} {
				if other, ok := names[key]; ok {
					name = other
				}
			}
			values = append(values, flatten(value, at+"."+name, names)...)
		}
	case reflect.Pointer:
		if !v.IsNil() {
			return flatten(v.Elem(), at, names)
		}
	case reflect.Slice, reflect.Array:
		for _, element := range v.Seq2() {
			values = append(values, flatten(element, at, names)...)
		}
	default:
		if v.CanInt() {
			v = reflect.ValueOf(v.Int()) // kmsg's enumerations would print as names
		}
		if !v.IsZero() {
			return []string{fmt.Sprint(at, "=", v)}
		}
	}
	slices.Sort(values)
	return values
}

// message is what kmsg's requests and replies share.
type message interface {
	SetVersion(int16)
	AppendTo([]byte) []byte
	ReadFrom([]byte) error
}

func replyFrame(reply kmsg.Response, correlation int32) []byte {
	frame := binary.BigEndian.AppendUint32(make([]byte, 4), uint32(correlation))
	if reply.IsFlexible() {
		frame = append(frame, 0) // no tags
	}
	frame = reply.AppendTo(frame)
	binary.BigEndian.PutUint32(frame, uint32(len(frame)-4))
	return frame
}

// throughKafkaGo has kafka-go decode kmsg's encoding of a message, and encode it again.
func throughKafkaGo(m message) (decoded protocol.Message, err error) {
	var frame []byte
	var again bytes.Buffer
	switch m := m.(type) {
	case kmsg.Request:
		frame = kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID)).AppendRequest(nil, m, 1)
		if _, _, _, decoded, err = protocol.ReadRequest(bytes.NewReader(frame)); err == nil {
			err = protocol.WriteRequest(&again, m.GetVersion(), 1, clientID, decoded)
		}
	case kmsg.Response:
		frame = replyFrame(m, 1)
		if _, decoded, err = protocol.ReadResponse(bytes.NewReader(frame), protocol.ApiKey(m.Key()), m.GetVersion()); err == nil {
			err = protocol.WriteResponse(&again, m.GetVersion(), 1, decoded)
		}
	}
	if err == nil && !bytes.Equal(again.Bytes(), frame) {
		err = fmt.Errorf("kafka-go writes\n%x where kmsg writes\n%x", again.Bytes(), frame)
	}
	return decoded, err
}

var errFields = errors.New("the fields differ (-kmsg +kafka-go)")

// compare checks kafka-go's type for a kind of message, at one version.
func compare(kind message, version int16) error {
	for bit := range numberBits {
		filled, carried := reflect.New(reflect.TypeOf(kind).Elem()), reflect.New(reflect.TypeOf(kind).Elem())
		(&filler{bit: bit}).fill(filled.Elem())
		sent, received := filled.Interface().(message), carried.Interface().(message)
		sent.SetVersion(version)
		received.SetVersion(version)
		if err := received.ReadFrom(sent.AppendTo(nil)); err != nil {
			return err
		}
		// A field that this version lacks comes back with its default.
		all := flatten(filled, "", nil)
		want := slices.DeleteFunc(flatten(carried, "", nil), func(value string) bool { return !slices.Contains(all, value) })
		decoded, err := throughKafkaGo(sent)
		if err != nil {
			return err
		}
		if got := flatten(reflect.ValueOf(decoded), "", kmsgNames); !slices.Equal(got, want) {
			return fmt.Errorf("%w:\n%s", errFields, cmp.Diff(want, got))
		}
	}
	return nil
}

func TestTrustedWireTypesAgreeWithKmsg(t *testing.T) {
	for _, api := range trusted {
		kinds := []message{kmsg.RequestForKey(int16(api))}
		if api != protocol.Fetch { // kmsg decodes that reply
			kinds = append(kinds, kmsg.ResponseForKey(int16(api)))
		}
		for _, kind := range kinds {
			for version := api.MinVersion(); version <= api.MaxVersion(); version++ {
				if err := compare(kind, version); err != nil {
					t.Errorf("%T, version %d: %v", kind, version, err)
				}
			}
		}
	}
}

// These replies have the error code and the throttle time in each other's place.
func TestSwappedFieldsAreFound(t *testing.T) {
	for _, kind := range []message{new(kmsg.HeartbeatResponse), new(kmsg.LeaveGroupResponse)} {
		if err := compare(kind, 0); err != nil {
			t.Errorf("%T, without a throttle time: %v", kind, err)
		}
		if err := compare(kind, 4); !errors.Is(err, errFields) {
			t.Errorf("%T: got %v", kind, err)
		}
	}
}

func TestWorkerUsesOnlyTrustedWireTypes(t *testing.T) {
	use := regexp.MustCompile(`\bkafka\.(\w+)Request\{|kafka-go/protocol/(\w+)"`)
	worker, uses := os.DirFS("../../.."), 0
	must(t, fs.WalkDir(worker, ".", func(file string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(file) != ".go" || strings.HasSuffix(file, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(worker, file)
		for _, match := range use.FindAllStringSubmatch(string(source), -1) {
			uses++
			name := match[1] + match[2]
			if !slices.ContainsFunc(trusted, func(api protocol.ApiKey) bool { return strings.EqualFold(api.String(), name) }) {
				t.Errorf("%s uses kafka-go's types for %s, which are not compared with kmsg's", file, name)
			}
		}
		return err
	}))
	if uses == 0 {
		t.Error("found no source that uses kafka-go")
	}
}
