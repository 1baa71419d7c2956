package main

import (
	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/topology"
)

// Canal's flat messages, less the fields that are not needed here. Every value
// is a string, and "old" has only the columns that changed.
var (
	productMessages = []string{
		`{"database":"shop","table":"products","type":"INSERT","es":1772442000000,
		  "data":[{"id":"1","name":"tent","cents":"24900"},{"id":"2","name":"stove","cents":"4500"}]}`,
		`{"database":"shop","table":"products","type":"ALTER","isDdl":true,"es":1772442300000,
		  "sql":"ALTER TABLE products ADD COLUMN grams INT"}`,
		`{"database":"shop","table":"products","type":"UPDATE","es":1772442360000,
		  "data":[{"id":"1","name":"tent","cents":"19900","grams":null}],"old":[{"cents":"24900"}]}`,
	}
	customerMessages = []string{
		`{"database":"shop","table":"customers","type":"INSERT","es":1772442000000,
		  "data":[{"id":"7","city":"Hangzhou"}]}`,
		`{"database":"shop","table":"customers","type":"UPDATE","es":1772442420000,
		  "data":[{"id":"7","city":"Chengdu"}],"old":[{"city":"Hangzhou"}]}`,
	}
	orderMessages = []string{
		`{"database":"shop","table":"orders","type":"INSERT","es":1772442060000,"data":[
		  {"id":"101","product_id":"1","customer_id":"7","quantity":"1"},
		  {"id":"102","product_id":"1","customer_id":"8","quantity":"2"},
		  {"id":"103","product_id":"2","customer_id":"7","quantity":"1"}]}`,
		`{"database":"shop","table":"orders","type":"DELETE","es":1772442480000,
		  "data":[{"id":"103","product_id":"2","customer_id":"7","quantity":"1"}]}`,
	}
)

// asText is the same topic, for writing messages as they stand.
func asText[K, V any](topic topology.Topic[K, V]) topology.Topic[string, string] {
	return topology.NewTopic(topic.Name(), serde.String(), serde.String())
}

// inOrder gives all messages one key, and so one partition, as Canal does by default.
func inOrder(messages []string) []topology.Record[string, string] {
	return demo.Keyed(func(string) string { return "shop" }, messages...)
}
