package demo

import (
	"fmt"
	"strconv"

	"github.com/segmentio/kafka-go"
)

// Segments is the list of audiences that the story of segments has unless it is given one.
const Segments = `traits: [plan, country]
audiences:
  - {name: everyone, id: "777"}
  - {name: paying, id: "778", when: '.plan | IN("pro", "team")'}
  - {name: british, id: "779", when: '.country == "GB"'}
`

// segmentsStory has users change their plans, withdraw their consent and leave, by events that have only their IDs.
func segmentsStory() Script {
	const users = 3000
	events := func(every int, fields func(id int) string) (messages []kafka.Message) {
		for id := every; id <= users; id += every {
			messages = append(messages, kafka.Message{Topic: mixedTopic, Key: []byte(strconv.Itoa(id)), Value: fmt.Appendf(nil, `{"user_id":%d,%s}`, id, fields(id))})
		}
		return messages
	}
	signups := events(1, func(id int) string {
		return fmt.Sprintf(`"type":"user.created","email":"user%d@example.com","consent":true,"traits":{"plan":%q,"country":%q}`,
			id, []string{"pro", "free", "free"}[id%3], []string{"GB", "US"}[id%2])
	})
	tell := func(every int, what, fields string) act {
		return act{title: fmt.Sprintf("%d %s", users/every, what), messages: events(every, func(int) string { return fields })}
	}
	return Script{explainedID: "100", acts: []act{
		{title: fmt.Sprintf("%d users sign up, with a plan and a country", users), messages: signups},
		tell(10, "move to the plan team", `"type":"user.updated","traits":{"plan":"team"}`),
		tell(100, "withdraw their consent", `"type":"user.updated","consent":false`),
		tell(75, "leave", `"type":"user.deleted"`),
	}}
}
