// Package protobuf reads and writes generated Protocol Buffers messages, plain
// or with a schema registry. The type argument is the message's pointer type,
// such as *orderpb.Order.
//
// An encoded message may have 64 MiB, nest 100 deep and hold about a million
// messages. Fields that the program does not know are kept, and written again.
package protobuf

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/braid/braid/internal/traits"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/registry"
)

// Message is a pointer to a generated message M.
type Message[M any] interface {
	*M
	proto.Message
}

// New returns a serde for bare messages, with no header. Maps are written in the
// order of their keys. A nil message is an error; see [serde.Nullable] for nulls.
func New[T Message[M], M any]() serde.Serde[T] { return newCodec[T]() }

// Confluent returns a serde for messages with Confluent framing. It registers
// T's file, and each file that this imports under its import path. It refuses to
// read a message of another name than T's.
func Confluent[T Message[M], M any](c *registry.Client, opts ...registry.SerdeOption) *registry.Serde[T] {
	return registry.NewSerde(c, newFormat(newCodec[T]()), opts...)
}

type traitsBox = traits.Box

type codec[T Message[M], M any] struct {
	traitsBox
	descriptor protoreflect.MessageDescriptor
	recursive  bool
}

func newCodec[T Message[M], M any]() codec[T, M] {
	d := T(new(M)).ProtoReflect().Descriptor()
	if d == nil {
		return codec[T, M]{traitsBox: traits.New(traits.Traits{Err: errNotGenerated})}
	}
	return codec[T, M]{descriptor: d, recursive: recursive(d, map[protoreflect.FullName]bool{})}
}

var (
	errNil          = errors.New("the message is nil")
	errNotGenerated = errors.New("the serde's type must be a generated message")
)

func (codec[T, M]) Name() string { return "protobuf" }

func (c codec[T, M]) Append(dst []byte, v T) ([]byte, error) {
	switch {
	case c.descriptor == nil:
		return dst, errNotGenerated
	case v == nil:
		return dst, errNil
	}
	out, err := proto.MarshalOptions{Deterministic: true}.MarshalAppend(dst, v)
	if err != nil {
		return dst, err
	}
	// What could not be read back is not written.
	if size := len(out) - len(dst); size > smallMessage || (c.recursive && size >= maxDepth) {
		if err := checkLimits(c.descriptor, out[len(dst):]); err != nil {
			return dst, err
		}
	}
	if out == nil {
		out = []byte{} // an empty message is not a Kafka null
	}
	return out, nil
}

func (c codec[T, M]) Decode(data []byte) (T, error) {
	if c.descriptor == nil {
		return nil, errNotGenerated
	}
	if len(data) > smallMessage {
		if err := checkLimits(c.descriptor, data); err != nil {
			return nil, err
		}
	}
	v := T(new(M))
	if err := (proto.UnmarshalOptions{Merge: true, RecursionLimit: maxDepth}).Unmarshal(data, v); err != nil {
		if len(data) > 0 && data[0] == 0 {
			return nil, fmt.Errorf("%w (it begins with a zero byte; if that is Confluent framing, use protobuf.Confluent)", err)
		}
		return nil, err
	}
	return v, nil
}
