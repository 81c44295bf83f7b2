package kafkaio

import (
	"errors"

	"github.com/segmentio/kafka-go"
)

// Denied reports whether err says that an ACL is missing.
func Denied(err error) bool {
	return errors.Is(err, kafka.TopicAuthorizationFailed) || errors.Is(err, kafka.GroupAuthorizationFailed)
}
