package formats

import (
	"testing"

	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/typepb"

	"github.com/braid/braid/serde/protobuf"
)

func TestProtobuf(t *testing.T) {
	p := startPeer(t)
	times := protobuf.New[*timestamppb.Timestamp]()
	agree(p, "protobuf", "com.google.protobuf.Timestamp", ``, times, &timestamppb.Timestamp{})
	agree(p, "protobuf", "com.google.protobuf.Timestamp", `seconds: -1 nanos: 5`, times, &timestamppb.Timestamp{Seconds: -1, Nanos: 5})
	agree(p, "protobuf", "com.google.protobuf.Type", `name: "Zoë" fields { kind: TYPE_BOOL number: 3 } fields {} oneofs: "a"`,
		protobuf.New[*typepb.Type](),
		&typepb.Type{Name: "Zoë", Fields: []*typepb.Field{{Kind: typepb.Field_TYPE_BOOL, Number: 3}, {}}, Oneofs: []string{"a"}})
	agree(p, "protobuf", "com.google.protobuf.Struct",
		`fields { key: "z" value { number_value: 1.5 } } fields { key: "a" value { list_value { values { bool_value: false } } } }`,
		protobuf.New[*structpb.Struct](), must(structpb.NewStruct(map[string]any{"z": 1.5, "a": []any{false}})))
}
