package registry

import "errors"

// SerdeOption decides which schema a serde writes in. None affects reading.
type SerdeOption struct{ apply func(*policy) }

type policy struct {
	subject  Strategy
	readOnly bool
	latest   bool
}

// Subjects sets how subjects are named. The default is [TopicName].
func Subjects(s Strategy) SerdeOption {
	return SerdeOption{func(p *policy) {
		if s != nil {
			p.subject = s
		}
	}}
}

// NoRegistration only looks the serde's schema up, like Confluent's
// auto.register.schemas=false. By default a missing schema is registered.
func NoRegistration() SerdeOption {
	return SerdeOption{func(p *policy) { p.readOnly = true }}
}

// UseLatest writes in the newest schema of the subject, as it is at the first
// write, like Confluent's use.latest.version=true. It registers nothing.
func UseLatest() SerdeOption {
	return SerdeOption{func(p *policy) { p.latest = true }}
}

// Strategy names the subject for the keys or values of a topic. The topic is
// empty for a serde that was not bound, and record for a type with no name.
type Strategy func(topic string, key bool, record string) (string, error)

var (
	errNoTopic  = errors.New("the subject is named after the topic, but the serde has none; give it to a topic, or call its Bind")
	errNoRecord = errors.New("the subject is named after the record, but the schema has no name (in JSON Schema, no title)")
)

// TopicName is the [Strategy] that gives "TOPIC-key" or "TOPIC-value".
func TopicName(topic string, key bool, _ string) (string, error) {
	switch {
	case topic == "":
		return "", errNoTopic
	case key:
		return topic + "-key", nil
	}
	return topic + "-value", nil
}

// RecordName is the [Strategy] that gives the record's full name.
func RecordName(_ string, _ bool, record string) (string, error) {
	if record == "" {
		return "", errNoRecord
	}
	return record, nil
}

// TopicRecordName is the [Strategy] that gives "TOPIC-" and the record's full name.
func TopicRecordName(topic string, _ bool, record string) (string, error) {
	switch {
	case topic == "":
		return "", errNoTopic
	case record == "":
		return "", errNoRecord
	}
	return topic + "-" + record, nil
}
