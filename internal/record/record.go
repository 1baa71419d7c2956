// Package record holds the Kafka record as the task core and its hosts exchange
// it, free of any client library.
package record

// Record is one Kafka record. A nil Key or Value is a Kafka null.
type Record struct {
	Key, Value []byte
	Headers    []Header
	Time       int64 // Unix milliseconds
	Offset     int64
}

// Header is one Kafka record header.
type Header struct {
	Key   string
	Value []byte
}
