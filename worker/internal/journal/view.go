package journal

import (
	"fmt"
	"time"

	"connectsync/worker/internal/record"
)

// Fence is the stamp and number of the latest record that counted.
type Fence struct {
	Owner, Seq int64
}

// Metadata returns the fence as the metadata of an offset commit.
func (f Fence) Metadata() string {
	return fmt.Sprintf(`{"v":%d,"owner":%d,"seq":%d}`, record.Version, f.Owner, f.Seq)
}

// ParseFence reads commit metadata. An offset that a tool has reset has none,
// and gives the zero fence.
func ParseFence(metadata string) (Fence, error) {
	if metadata == "" {
		return Fence{}, nil
	}
	var in struct {
		Version int   `json:"v"`
		Owner   int64 `json:"owner"`
		Seq     int64 `json:"seq"`
	}
	if err := record.Decode([]byte(metadata), &in, &in.Version); err != nil {
		return Fence{}, err
	}
	return Fence{in.Owner, in.Seq}, nil
}

// View is the pending table that a journal describes, up to where it has been read.
type View struct {
	Fence Fence
	Next  int64             // the offset to read next
	Open  map[string]Stored // the latest record of each pending hash
}

// Stored is a record and its place in the journal.
type Stored struct {
	Offset  int64
	Written time.Time
	Record  *Record
}

// NewView starts a view at a committed cut.
func NewView(offset int64, fence Fence) *View {
	return &View{Fence: fence, Next: offset, Open: map[string]Stored{}}
}

// Apply takes the next record of the journal.
func (v *View) Apply(s Stored) {
	offset, r := s.Offset, s.Record
	v.Next = offset + 1
	switch {
	case r.Kind == Marker:
		return
	case r.Owner >= offset:
		return // its marker was in a topic that has since been made anew
	case r.Owner < v.Fence.Owner:
		return // a former owner's late write
	case r.Owner == v.Fence.Owner && r.Seq <= v.Fence.Seq:
		return // a second copy: an owner writes on only once a write is acknowledged
	}
	v.Fence = Fence{r.Owner, r.Seq}
	switch r.Kind {
	case Open:
		v.Open[r.Fact.Hash] = s
	case Closed:
		delete(v.Open, r.Fact.Hash)
	}
}

// Cut returns where a rebuild can start, and the fence that it starts with. A
// cut at an open record needs none, as that record sets the fence again.
func (v *View) Cut() (int64, Fence) {
	if len(v.Open) == 0 {
		return v.Next, v.Fence
	}
	cut := v.Next
	for _, open := range v.Open {
		cut = min(cut, open.Offset)
	}
	return cut, Fence{}
}
