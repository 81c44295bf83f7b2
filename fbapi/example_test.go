package fbapi_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http/httptest"
	"time"

	"connectsync/fbapi"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

func Example() {
	facebook := fbsim.New(fbsim.Config{APIKey: "key", Secret: "secret"})
	server := httptest.NewServer(facebook)
	defer server.Close()

	client, err := fbapi.New(fbapi.Config{
		URL:    server.URL + "/restserver.php",
		APIKey: "key",
		Secret: fbapi.StaticSecret("secret"),
	})
	if err != nil {
		log.Print(err)
		return
	}
	defer client.Close()

	ctx := context.Background()
	hash, _ := hashing.Connect.Hash("mary@example.com")
	result, err := client.RegisterUsers(ctx, []fbapi.Account{{EmailHash: hash, AccountID: "42"}})
	fmt.Println("to try again:", result.Missing, err)

	// The hash can be read back once its user has authorised the site.
	facebook.AddUser(fbsim.User{UID: "1001", EmailHashes: []string{hash}})
	facebook.Authorize("1001")
	fmt.Println(client.EmailHashes(ctx, []string{"1001"}))
	// Output:
	// to try again: [] <nil>
	// map[1001:[4228600737_c96da02bba97aedfd26136e980ae3761]] <nil>
}

func ExampleError() {
	facebook := fbsim.New(fbsim.Config{APIKey: "key", Secret: "secret"})
	facebook.SetFaults(fbsim.Faults{Fail: fbsim.Failure{Code: 4, RetryAfter: time.Minute}})
	server := httptest.NewServer(facebook)
	defer server.Close()
	client, _ := fbapi.New(fbapi.Config{URL: server.URL + "/restserver.php", APIKey: "key", Secret: fbapi.StaticSecret("secret")})
	defer client.Close()

	_, err := client.UnregisterUsers(context.Background(), []string{"4228600737_c96da02bba97aedfd26136e980ae3761"})
	if failure, ok := errors.AsType[*fbapi.Error](err); ok && failure.Class == fbapi.Throttled {
		fmt.Println("pause for", failure.RetryAfter)
	}
	fmt.Println(err)
	// Output:
	// pause for 1m0s
	// the call limit is reached; wait, and call less often (throttled, code 4, retry after 1m0s)
}
