package sqllookup_test

import (
	"database/sql"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/lookup"
	"github.com/braid/braid/lookup/sqllookup"
)

func TestCompositeKeyBindsByNameOrElseInOrder(t *testing.T) {
	pool, err := sql.Open("sqlite", filepath.Join(t.TempDir(), "fares.db"))
	if err == nil {
		defer pool.Close()
		_, err = pool.Exec("CREATE TABLE fares (origin TEXT, dest TEXT, fare INT); INSERT INTO fares VALUES ('OSL', 'LIM', 1), ('LIM', 'OSL', 2)")
	}
	if err != nil {
		t.Fatal(err)
	}
	type (
		tagged struct {
			To   string `db:"dest"`
			From string `db:"origin"`
		}
		named   struct{ Dest, Origin string }
		unnamed struct{ From, To string }
		partly  struct{ Origin, To string }
		crossed struct{ Dest, From string }
	)
	db := sqllookup.Use(pool)
	expectFares(t, db, tagged{To: "LIM", From: "OSL"}, tagged{To: "OSL", From: "LIM"})
	expectFares(t, db, named{"LIM", "OSL"}, named{"OSL", "LIM"})
	expectFares(t, db, unnamed{"OSL", "LIM"}, unnamed{"LIM", "OSL"})
	expectFares(t, db, partly{"OSL", "LIM"}, partly{"LIM", "OSL"})
	if _, err := sqllookup.Table[crossed, int](db, "fares", "origin", "dest").Describe(); err == nil || !strings.Contains(err.Error(), `named for column "dest"`) {
		t.Errorf("a crosswise match gives %v", err)
	}
}

func expectFares[K comparable](t *testing.T, db sqllookup.Database, out, back K) {
	t.Helper()
	r, err := sqllookup.Table[K, int](db, "fares", "origin", "dest").Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	if got, err := r.Read(t.Context(), []K{out, back}); err != nil || !cmp.Equal(got, [][]int{{1}, {2}}) {
		t.Errorf("%T: read %v, %v", out, got, err)
	}
	all := map[K]int{}
	err = r.(lookup.Scanner[K, int]).Scan(t.Context(), lookup.Share[K]{Partitions: 1}, func(k K, fare int) { all[k] = fare })
	if err != nil || all[out] != 1 || all[back] != 2 {
		t.Errorf("%T: scanned %v, %v", out, all, err)
	}
}
