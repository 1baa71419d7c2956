package protobuf

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/braid/braid/internal/registrytest"
	"github.com/braid/braid/serde/registry"
)

func TestImportsAreRegisteredUnderTheirPaths(t *testing.T) {
	var files protoregistry.Files
	add := func(file protoreflect.FileDescriptor, err error) protoreflect.FileDescriptor {
		if err == nil {
			err = files.RegisterFile(file)
		}
		if err != nil {
			t.Fatal(err)
		}
		return file
	}
	file := func(path string, imports ...string) protoreflect.FileDescriptor {
		return add(protodesc.NewFile(&descriptorpb.FileDescriptorProto{Name: &path, Dependency: imports}, &files))
	}
	add(timestamppb.File_google_protobuf_timestamp_proto, nil)
	file("shop/money.proto")
	file("shop/item.proto", "shop/money.proto")
	order := file("shop/order.proto", "google/protobuf/timestamp.proto", "shop/item.proto", "shop/money.proto")

	c := new(registry.Local).Client()
	id, err := registrytest.Register(c, "orders-value", *schemaOf(order, map[string]*registry.Schema{}))
	if err != nil {
		t.Fatal(err)
	}
	latest, err := c.Latest(t.Context(), "orders-value")
	s := latest.Schema
	if err != nil || id != 3 || len(s.References) != 2 {
		t.Fatalf("got the id %d and %v, %v", id, s, err)
	}
	if ref := s.References[0].Schema.References[0]; ref.Name != "shop/money.proto" || ref.Subject != ref.Name || ref.Version != 1 {
		t.Errorf("the item's import is %v", ref)
	}
}

func FuzzOutline(f *testing.F) {
	f.Add(`/* { */ message A { option x = "}"; message B {} } // }`)
	f.Add(schemaOf(timestamppb.File_google_protobuf_timestamp_proto, map[string]*registry.Schema{}).Text)
	f.Fuzz(func(t *testing.T, text string) {
		file, err := parseOutline(text)
		if err != nil || len(file.nested) == 0 || !protoreflect.Name(file.nested[0].name).IsValid() {
			return
		}
		if path := file.find(file.nameAt([]int{0})); !slices.Equal(path, []int{0}) {
			t.Fatalf("the first message is found at %v", path)
		}
	})
}

// Whatever passes the check of limits and is well formed must also be readable.
func FuzzLimits(f *testing.F) {
	d := new(descriptorpb.FileDescriptorProto).ProtoReflect().Descriptor()
	seed, _ := proto.Marshal(protodesc.ToFileDescriptorProto(timestamppb.File_google_protobuf_timestamp_proto))
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		within := checkLimits(d, data) == nil
		if proto.Unmarshal(data, new(descriptorpb.FileDescriptorProto)) != nil || !within {
			return
		}
		if _, err := New[*descriptorpb.FileDescriptorProto]().Decode(data); err != nil {
			t.Fatal(err)
		}
	})
}
