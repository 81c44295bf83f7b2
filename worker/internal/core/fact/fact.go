// Package fact holds what an event says about one address.
package fact

import (
	"cmp"
	"fmt"
	"time"
	"unique"

	"connectsync/worker/event"
)

// Partition names one partition of a topic. It is interned, so it is one word
// long and compares with ==. The zero value stands for no partition.
type Partition struct{ name unique.Handle[partitionName] }

type partitionName struct {
	topic string
	id    int
}

// PartitionOf returns partition id of topic.
func PartitionOf(topic string, id int) Partition {
	return Partition{unique.Make(partitionName{topic, id})}
}

func (p Partition) value() partitionName {
	if p == (Partition{}) {
		return partitionName{}
	}
	return p.name.Value()
}

// Topic returns the topic's name.
func (p Partition) Topic() string { return p.value().topic }

// ID returns the partition's number.
func (p Partition) ID() int { return p.value().id }

func (p Partition) String() string { return fmt.Sprintf("%s/%d", p.Topic(), p.ID()) }

// Compare orders partitions by topic, then number.
func (p Partition) Compare(q Partition) int {
	return cmp.Or(cmp.Compare(p.Topic(), q.Topic()), cmp.Compare(p.ID(), q.ID()))
}

// Rank is the part of a fact that orders it against others for its address.
type Rank struct {
	Partition Partition
	Time      int64 // when it happened, in Unix nanoseconds
	Op        event.Op
}

// Before sorts across partitions: by time, with a removal last on a tie.
func (a Rank) Before(b Rank) bool {
	if a.Time != b.Time {
		return a.Time < b.Time
	}
	return a.Op == event.Register && b.Op == event.Unregister
}

// Fact says that one address is to be registered or unregistered.
type Fact struct {
	Rank
	Offset     int64
	Published  int64 // the Kafka record's timestamp, in Unix nanoseconds
	Hash       string
	AccountID  string
	AccountURL string
	Trace      string // the event's W3C traceparent; empty unless it was sampled
	// Audience is the ID of the one that it is for, where a worker has a list of them.
	Audience string
}

// Key tells the facts that replace each other from the rest.
func (f *Fact) Key() string {
	if f.Audience == "" {
		return f.Hash
	}
	return f.Hash + "/" + f.Audience
}

// SameEvent reports whether f and other were read from one record.
func (f *Fact) SameEvent(other *Fact) bool {
	return f.Partition == other.Partition && f.Offset == other.Offset &&
		f.Published == other.Published && f.Op == other.Op
}

// Latest returns the last moment at which f can have happened: the end of the
// millisecond in which its record was published.
func (f *Fact) Latest() int64 { return f.Published + int64(time.Millisecond) - 1 }
