// Package security tests each way of logging in against a secured Apache Kafka.
package security
