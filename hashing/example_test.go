package hashing_test

import (
	"errors"
	"fmt"

	"connectsync/hashing"
)

func ExampleScheme_Hash() {
	fmt.Println(hashing.Connect.Hash(" Mary@Example.com "))
	fmt.Println(hashing.Audiences.Hash(" Mary@Example.com "))

	_, err := hashing.Connect.Hash("n/a")
	fmt.Println(errors.Is(err, hashing.ErrInvalidAddress), err)
	// Output:
	// 4228600737_c96da02bba97aedfd26136e980ae3761 <nil>
	// f1904cf1a9d73a55fa5de0ac823c4403ded71afd4c3248d00bdcd0866552bb79 <nil>
	// true not an email address: it has no @
}

func ExampleScheme_Parse() {
	fmt.Println(hashing.Connect.Parse("0000384025_9F8F012AA1891E34A90A1787E7CAB6E5"))
	// Output: 384025_9f8f012aa1891e34a90a1787e7cab6e5 <nil>
}
