// Package formats checks Braid's serdes, in both directions, against Apache
// Avro's Java library, Protobuf's Java library and Kafka's Java serdes. It has
// only tests, which need Java and Maven and run when BRAID_JAVA=1 is set.
package formats
