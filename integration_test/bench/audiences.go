package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"connectsync/hashing"
)

func segmentOf(id int) (plan, country string) {
	return [...]string{"free", "free", "free", "pro", "team"}[id%5], [...]string{"GB", "US", "GB", "DE", "GB", "US", "GB", "DE", "GB", "US"}[id/5%10]
}

// rowsInTen is how many rows the segments get for ten signups.
const rowsInTen = 32

// segments are eight audiences. Their IDs count from 2.
var segments = []struct {
	when    string
	belongs func(plan, country string) bool
}{
	{`true`, func(string, string) bool { return true }},
	{`.plan == "free"`, func(plan, _ string) bool { return plan == "free" }},
	{`.plan == "pro"`, func(plan, _ string) bool { return plan == "pro" }},
	{`.plan == "team"`, func(plan, _ string) bool { return plan == "team" }},
	{`.country == "GB"`, func(_, country string) bool { return country == "GB" }},
	{`.country == "US"`, func(_, country string) bool { return country == "US" }},
	{`.country == "DE"`, func(_, country string) bool { return country == "DE" }},
	{`.plan != "free" and .country == "GB"`, func(plan, country string) bool { return plan != "free" && country == "GB" }},
}

func segmentID(i int) string { return strconv.Itoa(i + 2) }

// audiencesOf returns the IDs of the segments that a user belongs in.
func audiencesOf(id int) (ids []string) {
	for i, s := range segments {
		if s.belongs(segmentOf(id)) {
			ids = append(ids, segmentID(i))
		}
	}
	return ids
}

// audiences compares eight audiences with one, both with the directory.
func (b *bench) audiences() error {
	list, path := "traits: [plan, country]\naudiences:\n", filepath.Join(b.dir, "audiences.yaml")
	for i, s := range segments {
		list += fmt.Sprintf("- {name: s%d, id: %s, when: '%s'}\n", i, segmentID(i), s.when)
	}
	if err := os.WriteFile(path, []byte(list), 0o600); err != nil {
		return err
	}
	settings := []string{"DIRECTORY=true", "BATCH_WAIT=10s", "MAX_IN_FLIGHT=8"}
	return b.compare(
		load{name: "one audience", backlog: standard, scheme: hashing.Audiences, settings: settings},
		load{
			name: "eight audiences", backlog: backlog{events: million, partitions: 6, shape: segmented}, scheme: hashing.Audiences, applied: million * rowsInTen / 10,
			settings: append([]string{"AUDIENCE_ID=", "AUDIENCES=" + path}, settings...),
		})
}

// compareSegments checks that the rows which have arrived went to the right audiences.
func (t *trial) compareSegments() error {
	rows := t.sim.Stats().RowsByAudience
	for id := range t.backlog.events {
		for _, audience := range audiencesOf(id) {
			rows[audience]--
		}
	}
	for audience, surplus := range rows {
		if surplus != 0 {
			return fmt.Errorf("audience %s got %+d rows", audience, surplus)
		}
	}
	return nil
}
