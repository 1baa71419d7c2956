package state

import (
	"encoding/binary"
	"log/slog"
	"testing"
)

const benchKeys = 200_000

func benchKey(buf []byte, i int) []byte {
	return binary.BigEndian.AppendUint64(buf[:0], uint64(i%benchKeys)*0x9e3779b97f4a7c15)
}

func BenchmarkKeyed(b *testing.B) {
	key, value := make([]byte, 8), make([]byte, 64)
	for _, mode := range []string{"hashed", "ordered", "evicted"} {
		db, err := OpenPebble(b.TempDir(), slog.Default())
		if err != nil {
			b.Fatal(err)
		}
		space := db.Space("s", 0)
		s := OpenKeyed(space, mode != "hashed", 1<<30)
		for i := range benchKeys {
			s.Put(benchKey(key, i), value)
		}
		if err := s.Seal(true).Apply(space, Checkpoint{}); err != nil {
			b.Fatal(err)
		}
		run := func(name string, op func(key []byte)) {
			b.Run(mode+"/"+name, func(b *testing.B) {
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					if mode == "evicted" && i%1024 == 0 {
						s = OpenKeyed(space, true, 0)
					}
					op(benchKey(key, i))
				}
			})
		}
		run("get", func(key []byte) { s.Get(key) })
		run("put", func(key []byte) { s.Put(key, value) })
		if mode != "hashed" {
			run("seek", func(key []byte) {
				for range s.Range(key, nil, false) {
					break
				}
			})
		}
		if err := db.Close(); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkRows(b *testing.B) {
	key, value := make([]byte, 8), make([]byte, 64)
	b.Run("add-and-expire", func(b *testing.B) {
		l := OpenLog(NewMemory().Space("s", 0), "", 1<<30, Probed|Visited)
		b.ReportAllocs()
		for i := 0; b.Loop(); i++ {
			if l.Lane(0).Add(benchKey(key, i), int64(i), value, false); i%256 == 0 {
				l.Lane(0).Expire(int64(i-10_000), func(*Row) bool { return true })
			}
		}
	})
	for _, mode := range []string{"resident", "spilled"} {
		b.Run("probe/"+mode, func(b *testing.B) {
			l := OpenLog(NewMemory().Space("s", 0), b.TempDir(), 1<<30, Probed)
			defer l.Close()
			for i := range benchKeys {
				l.Lane(0).Add(benchKey(key, i), int64(i), value, false)
			}
			for range l.Lane(0).segments {
				if mode == "spilled" {
					l.Shrink()
				}
			}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				l.Lane(0).Probe(benchKey(key, i), 0, benchKeys, func(*Row) bool { return true })
			}
		})
	}
}
