package kafkaio

import (
	"context"
	"io"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// askCoordinator makes a request of a group's coordinator, at the version that
// kafka-go has negotiated for it.
func askCoordinator[Reply kmsg.Response](ctx context.Context, c *Client, group string, request kmsg.Request) (Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	x := &coordinatorExchange[Reply]{clientID: c.id, group: group, request: request}
	if _, err := c.transport.RoundTrip(ctx, c.client.Addr, x); err != nil {
		var none Reply // the exchange may still be running
		return none, explain(err)
	}
	return x.reply, nil
}

// coordinatorExchange is a request for which kafka-go's Transport finds the
// coordinator and lends the connection.
type coordinatorExchange[Reply kmsg.Response] struct {
	clientID, group string
	request         kmsg.Request
	reply           Reply
}

func (x *coordinatorExchange[Reply]) ApiKey() protocol.ApiKey { //nolint:revive // the name is kafka-go's
	return protocol.ApiKey(x.request.Key())
}

// Group implements protocol.GroupMessage.
func (x *coordinatorExchange[Reply]) Group() string { return x.group }

// Required implements protocol.RawExchanger.
func (x *coordinatorExchange[Reply]) Required(versions map[protocol.ApiKey]int16) bool {
	x.request.SetVersion(versions[x.ApiKey()])
	return true
}

// RawExchange implements protocol.RawExchanger. An error closes the connection.
func (x *coordinatorExchange[Reply]) RawExchange(conn io.ReadWriter) (_ protocol.Message, err error) {
	x.reply, err = roundTrip[Reply](conn, x.clientID, x.request)
	return x, err
}
