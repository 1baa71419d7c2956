package kafka

// NoMetrics keeps a test's own sarama client from starting a goroutine for good.
var NoMetrics = noMetrics{}
