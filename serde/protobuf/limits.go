package protobuf

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

const (
	maxSize = 64 << 20
	// maxDepth is also the default of Protobuf's Java and C++ libraries.
	maxDepth = 100
	// Two bytes make a whole struct, and one byte eight, so size alone does not
	// bound memory.
	maxMessages = 1 << 20
	maxValues   = 1 << 23
	// smallMessage is a size at which neither count can be over its limit.
	smallMessage = maxMessages
)

var (
	errDepth    = fmt.Errorf("the message nests deeper than the limit of %d", maxDepth)
	errMessages = fmt.Errorf("the message holds more than the limit of %d messages", maxMessages)
	errValues   = fmt.Errorf("the message holds more than the limit of %d values", maxValues)
)

// recursive reports whether a message can nest without end. In seen, true marks
// the messages on the path from the root.
func recursive(d protoreflect.MessageDescriptor, seen map[protoreflect.FullName]bool) bool {
	if onPath, ok := seen[d.FullName()]; ok {
		return onPath
	}
	seen[d.FullName()] = true
	for i := range d.Fields().Len() {
		if inner := d.Fields().Get(i).Message(); inner != nil && recursive(inner, seen) {
			return true
		}
	}
	seen[d.FullName()] = false
	return false
}

// checkLimits allocates nothing. It leaves malformed data to the real decoder,
// which stops at the same place.
func checkLimits(d protoreflect.MessageDescriptor, data []byte) error {
	if len(data) > maxSize {
		return fmt.Errorf("%d bytes are over the limit of %d MiB", len(data), maxSize>>20)
	}
	var t tally
	return t.message(d, data, 1)
}

type tally struct{ messages, values int }

func (t *tally) message(d protoreflect.MessageDescriptor, data []byte, depth int) error {
	if depth > maxDepth {
		return errDepth
	}
	if t.messages++; t.messages > maxMessages {
		return errMessages
	}
	fields := d.Fields()
	for len(data) > 0 {
		number, wire, tagSize := protowire.ConsumeTag(data)
		if tagSize < 0 {
			return nil
		}
		body := data[tagSize:]
		size := protowire.ConsumeFieldValue(number, wire, body)
		if size < 0 {
			return nil
		}
		if data = body[size:]; wire == protowire.BytesType {
			body, _ = protowire.ConsumeBytes(body)
		} else {
			body = body[:size]
		}
		t.values++
		switch f := fields.ByNumber(number); {
		case f == nil || (wire != protowire.BytesType && wire != protowire.StartGroupType):
		case f.Message() != nil:
			if err := t.message(f.Message(), body, depth+1); err != nil {
				return err
			}
		case f.IsList():
			t.values += packed(f.Kind(), body)
		}
		if t.values > maxValues {
			return errValues
		}
	}
	return nil
}

// packed counts the numbers in a packed list.
func packed(kind protoreflect.Kind, body []byte) (count int) {
	switch kind {
	case protoreflect.StringKind, protoreflect.BytesKind:
		return 0
	case protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind, protoreflect.FloatKind:
		return len(body) / 4
	case protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind, protoreflect.DoubleKind:
		return len(body) / 8
	}
	for _, b := range body {
		if b < 0x80 {
			count++
		}
	}
	return count
}
