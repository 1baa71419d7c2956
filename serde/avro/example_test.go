package avro_test

import (
	"fmt"

	"github.com/braid/braid/serde/avro"
	"github.com/braid/braid/serde/registry"
)

func ExampleNew() {
	type Order struct {
		ID    string  `avro:"id"`
		Price string  `avro:"price,decimal=8.2"`
		Note  *string `avro:"note"`
	}
	orders := avro.Must(avro.New[Order](""))

	data, err := orders.Append(nil, Order{ID: "o1", Price: "42.5"})
	fmt.Printf("% x %v\n", data, err)
	fmt.Println(orders.Decode(data))
	// Output:
	// 04 6f 31 04 10 9a 00 <nil>
	// {o1 42.50 <nil>} <nil>
}

// A record written in an old schema is read in a newer one.
func ExampleConfluent() {
	var schemas registry.Client
	schemas.ConnectLocal(new(registry.Local))

	type OldOrder struct{ Total int32 }
	old := avro.Must(avro.Confluent[OldOrder](&schemas, `{"type": "record", "name": "Order", "fields": [
		{"name": "total", "type": "int"}]}`))
	data := avro.Must(old.Bind("orders", false).Append(nil, OldOrder{42}))

	type Order struct {
		Amount   int64
		Currency string
	}
	orders := avro.Must(avro.Confluent[Order](&schemas, `{"type": "record", "name": "Order", "fields": [
		{"name": "amount", "type": "long", "aliases": ["total"]},
		{"name": "currency", "type": "string", "default": "EUR"}]}`))
	fmt.Println(orders.Decode(data))
	// Output: {42 EUR} <nil>
}
