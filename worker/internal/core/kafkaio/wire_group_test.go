package kafkaio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// scriptedBroker checks ConsumerGroup's own wire types, which are unexported. It
// decodes each request and encodes each reply with kmsg.
type scriptedBroker struct {
	t       *testing.T
	replies map[kmsg.Key]kmsg.Response

	mu       sync.Mutex
	requests map[kmsg.Key]kmsg.Request // the first of each kind
}

func (b *scriptedBroker) serve(conn net.Conn) {
	defer conn.Close()
	for {
		var size uint32
		if binary.Read(conn, binary.BigEndian, &size) != nil {
			return
		}
		f := fields{data: make([]byte, size)}
		if _, err := io.ReadFull(conn, f.data); err != nil {
			return
		}
		key, version, correlation := kmsg.Key(f.int16()), f.int16(), f.int32()
		f.take(int(f.int16())) // client ID
		_, _ = conn.Write(b.answer(key, version, correlation, f.data))
	}
}

func (b *scriptedBroker) answer(key kmsg.Key, version int16, correlation int32, body []byte) []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	request := key.Request()
	request.SetVersion(version)
	if err := request.ReadFrom(body); err != nil || !bytes.Equal(request.AppendTo(nil), body) {
		b.t.Errorf("kmsg reads %x as %+v (%v)", body, request, err)
	}
	if b.requests[key] == nil {
		b.requests[key] = request
	}
	reply := b.replies[key]
	if reply == nil {
		b.t.Errorf("the script has no %s", key.Name())
		reply = key.Response()
	}
	reply.SetVersion(version)
	return replyFrame(reply, correlation)
}

// groupScript makes the member the leader of two, and ends its generation at the first heartbeat.
func groupScript(at *net.TCPAddr, joinVersion, metadataVersion int16) map[kmsg.Key]kmsg.Response {
	subscription := (&kmsg.ConsumerMemberMetadata{Topics: []string{"events"}}).AppendTo(nil)
	return map[kmsg.Key]kmsg.Response{
		kmsg.ApiVersions: &kmsg.ApiVersionsResponse{ApiKeys: []kmsg.ApiVersionsResponseApiKey{
			{ApiKey: int16(kmsg.JoinGroup), MaxVersion: joinVersion}, {ApiKey: int16(kmsg.Metadata), MaxVersion: metadataVersion},
		}},
		kmsg.FindCoordinator: &kmsg.FindCoordinatorResponse{NodeID: 11, Host: at.IP.String(), Port: int32(at.Port)},
		kmsg.JoinGroup: &kmsg.JoinGroupResponse{
			ThrottleMillis: 12, Generation: 13, Protocol: new("connectsync-lanes"), LeaderID: "self", MemberID: "self",
			Members: []kmsg.JoinGroupResponseMember{{MemberID: "self", ProtocolMetadata: subscription}, {MemberID: "other", ProtocolMetadata: subscription}},
		},
		kmsg.Metadata: &kmsg.MetadataResponse{
			ThrottleMillis: 14, ClusterID: new("cluster"), ControllerID: 15,
			Brokers: []kmsg.MetadataResponseBroker{{NodeID: 16, Host: at.IP.String(), Port: int32(at.Port), Rack: new("rack")}},
			Topics: []kmsg.MetadataResponseTopic{{Topic: new("events"), Partitions: []kmsg.MetadataResponseTopicPartition{
				{Partition: 20, Leader: 16, Replicas: []int32{17}, ISR: []int32{18}, OfflineReplicas: []int32{19}}, {Partition: 21, Leader: 16},
			}}},
		},
		kmsg.SyncGroup: &kmsg.SyncGroupResponse{MemberAssignment: assignmentOf(23)},
		kmsg.OffsetFetch: &kmsg.OffsetFetchResponse{Topics: []kmsg.OffsetFetchResponseTopic{
			{Topic: "events", Partitions: []kmsg.OffsetFetchResponseTopicPartition{{Partition: 23, Offset: 24, Metadata: new("note")}}},
		}},
		kmsg.Heartbeat:  &kmsg.HeartbeatResponse{ErrorCode: int16(kafka.RebalanceInProgress)},
		kmsg.LeaveGroup: &kmsg.LeaveGroupResponse{},
	}
}

func assignmentOf(partition int32) []byte {
	topics := []kmsg.ConsumerMemberAssignmentTopic{{Topic: "events", Partitions: []int32{partition}}}
	return (&kmsg.ConsumerMemberAssignment{Version: 1, Topics: topics}).AppendTo(nil)
}

// joinScripted joins a group at a broker that follows groupScript, as edit has changed it.
func joinScripted(t *testing.T, joinVersion, metadataVersion int16, edit func(map[kmsg.Key]kmsg.Response)) (*Membership, *scriptedBroker) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	b := &scriptedBroker{t: t, replies: groupScript(listener.Addr().(*net.TCPAddr), joinVersion, metadataVersion), requests: map[kmsg.Key]kmsg.Request{}}
	edit(b.replies)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go b.serve(conn)
		}
	}()
	client := New(Config{Brokers: []string{listener.Addr().String()}})
	t.Cleanup(client.Close)
	group, err := client.JoinGroup(GroupConfig{
		ID: "group", Topics: []string{"events"}, Lanes: 2, SessionTimeout: 300 * time.Millisecond, RebalanceTimeout: time.Minute, Blind: func() {},
	})
	must(t, err)
	t.Cleanup(func() { _ = group.Close() })
	return group, b
}

func TestConsumerGroupAgreesWithKmsg(t *testing.T) {
	for joinVersion, metadataVersion := range map[int16]int16{1: 1, 2: 6} {
		group, broker := joinScripted(t, joinVersion, metadataVersion, func(map[kmsg.Key]kmsg.Response) {})
		for range 2 { // the second shows that the heartbeat's refusal was seen
			g, err := group.Next(t.Context())
			must(t, err)
			assigned := map[string][]kafka.PartitionAssignment{"events": {{ID: 23, Offset: 24}}}
			if g.ID != 13 || g.MemberID != "self" || !cmp.Equal(g.Assignments, assigned) {
				t.Errorf("member %q has %v in generation %d", g.MemberID, g.Assignments, g.ID)
			}
		}
		must(t, group.Close())

		// kafka-go calls its subscription version 1, but writes only the fields of version 0.
		subscription := (&kmsg.ConsumerMemberMetadata{Topics: []string{"events"}}).AppendTo(nil)
		subscription[1] = 1
		want := map[kmsg.Key]kmsg.Request{
			kmsg.ApiVersions:     kmsg.NewPtrApiVersionsRequest(),
			kmsg.FindCoordinator: &kmsg.FindCoordinatorRequest{CoordinatorKey: "group"},
			kmsg.JoinGroup: &kmsg.JoinGroupRequest{
				Version: joinVersion, Group: "group", SessionTimeoutMillis: 300, RebalanceTimeoutMillis: 60_000, ProtocolType: "consumer",
				Protocols: []kmsg.JoinGroupRequestProtocol{{Name: "connectsync-lanes", Metadata: subscription}},
			},
			kmsg.Metadata: &kmsg.MetadataRequest{
				Version: metadataVersion, Topics: []kmsg.MetadataRequestTopic{{Topic: new("events")}}, AllowAutoTopicCreation: metadataVersion >= 4,
			},
			kmsg.SyncGroup: &kmsg.SyncGroupRequest{Group: "group", Generation: 13, MemberID: "self", GroupAssignment: []kmsg.SyncGroupRequestGroupAssignment{
				{MemberID: "other", MemberAssignment: assignmentOf(20)}, {MemberID: "self", MemberAssignment: assignmentOf(21)},
			}},
			kmsg.OffsetFetch: &kmsg.OffsetFetchRequest{Version: 1, Group: "group", Topics: []kmsg.OffsetFetchRequestTopic{{Topic: "events", Partitions: []int32{23}}}},
			kmsg.Heartbeat:   &kmsg.HeartbeatRequest{Group: "group", Generation: 13, MemberID: "self"},
			kmsg.LeaveGroup:  &kmsg.LeaveGroupRequest{Group: "group", MemberID: "self"},
		}
		byMember := cmpopts.SortSlices(func(a, b kmsg.SyncGroupRequestGroupAssignment) bool { return a.MemberID < b.MemberID })
		broker.mu.Lock()
		if diff := cmp.Diff(want, broker.requests, byMember, cmpopts.IgnoreTypes(kmsg.Tags{})); diff != "" {
			t.Errorf("with JoinGroup %d (-want +got):\n%s", joinVersion, diff)
		}
		broker.mu.Unlock()
	}
}

func TestConsumerGroupTellsItselfFromTheLeader(t *testing.T) {
	group, _ := joinScripted(t, 2, 6, func(script map[kmsg.Key]kmsg.Response) {
		script[kmsg.JoinGroup].(*kmsg.JoinGroupResponse).LeaderID = "other"
		delete(script, kmsg.Metadata) // only the leader asks
	})
	g, err := group.Next(t.Context())
	must(t, err)
	if g.MemberID != "self" {
		t.Errorf("it is %q", g.MemberID)
	}
}

func TestConsumerGroupSeesEachRefusal(t *testing.T) {
	const code = int16(kafka.GroupAuthorizationFailed)
	for _, refusal := range []kmsg.Response{
		&kmsg.FindCoordinatorResponse{ErrorCode: code},
		&kmsg.JoinGroupResponse{ThrottleMillis: 12, ErrorCode: code},
		&kmsg.MetadataResponse{Topics: []kmsg.MetadataResponseTopic{{Topic: new("events"), ErrorCode: code}}},
		&kmsg.SyncGroupResponse{ErrorCode: code},
		&kmsg.OffsetFetchResponse{Topics: []kmsg.OffsetFetchResponseTopic{{Partitions: []kmsg.OffsetFetchResponseTopicPartition{{ErrorCode: code}}}}},
	} {
		group, _ := joinScripted(t, 2, 6, func(script map[kmsg.Key]kmsg.Response) { script[kmsg.Key(refusal.Key())] = refusal })
		if _, err := group.Next(t.Context()); !errors.Is(err, kafka.Error(code)) {
			t.Errorf("%T: got %v", refusal, err)
		}
	}
}
