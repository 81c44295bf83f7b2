package audiences_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

func Example() {
	server := httptest.NewServer(fbsim.New(fbsim.Config{AccessToken: "token", AudienceID: "6001"}))
	defer server.Close()

	client, err := audiences.New(audiences.Config{
		URL:         server.URL + "/v26.0",
		AudienceID:  "6001",
		AccessToken: fbapi.StaticSecret("token"),
	})
	if err != nil {
		log.Print(err)
		return
	}
	defer client.Close()

	digest, _ := hashing.Audiences.Hash("mary@example.com")
	result, err := client.Add(context.Background(), []string{digest})
	fmt.Printf("%+v %v\n", result, err)
	// Output: {Received:1 Invalid:0 InvalidDigests:[] Wait:0s OperationWait:0s} <nil>
}
