package lookup_test

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"
	"github.com/google/go-cmp/cmp"
	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/dbtest"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/lookup/redislookup"
	"github.com/braid/braid/lookup/sqllookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// kafka is an embedded broker with the topics of these tests.
type kafka struct {
	*app.Cluster
	t testing.TB
}

func startKafka(t testing.TB, partitions int, more ...string) kafka {
	cluster, err := app.Connect(t.Context(), app.Logger(slog.New(slog.DiscardHandler)))
	must(t, err)
	t.Cleanup(func() { must(t, cluster.Close()) })
	for _, topic := range append(more, orders.Name(), results.Name()) {
		must(t, cluster.CreateTopic(t.Context(), topic, partitions))
	}
	return kafka{cluster, t}
}

// start runs an instance with a new state folder, until stop.
func (k kafka) start(build func(*topology.Builder), log slog.Handler) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done, dir := make(chan struct{}), k.t.TempDir()
	go func() {
		defer close(done)
		if err := app.Run(ctx, "lookups", build, app.Brokers(k.Brokers()...), app.StateDir(dir), app.Logger(slog.New(log))); err != nil {
			k.t.Error(err)
		}
	}()
	stop = func() { cancel(); <-done }
	k.t.Cleanup(stop)
	return stop
}

// order writes the orders numbered from first to before end, and returns the
// results that they must have if only even keys have rows.
func (k kafka) order(first, end int) (want []string) {
	var records []record
	for i := first; i < end; i++ {
		key := strconv.Itoa(i)
		records, want = append(records, record{Key: key, Value: key}), append(want, key+"="+[]string{"row" + key, "-"}[i%2])
	}
	must(k.t, k.Produce(k.t.Context(), orders, records...))
	return want
}

func (k kafka) committed(topic topology.Topic[string, string]) (values []string) {
	for r, err := range k.Read(k.t.Context(), topic) {
		must(k.t, err)
		values = append(values, r.Value)
	}
	slices.Sort(values)
	return values
}

// expect waits for as many results as are wanted, stops the instances so that no
// more can come, and compares.
func (k kafka) expect(want []string, stops ...func()) {
	k.t.Helper()
	kafkatest.Eventually(k.t, "all results are committed", func() bool { return len(k.committed(results)) >= len(want) })
	for _, stop := range stops {
		stop()
	}
	slices.Sort(want)
	if diff := cmp.Diff(want, k.committed(results)); diff != "" {
		k.t.Errorf("results (-want +got):\n%s", diff)
	}
}

// fillSQL makes a table with rows for the even keys below n.
func fillSQL(t testing.TB, server *dbtest.Server, n int) lookup.Source[string, string] {
	db, err := sql.Open(server.Driver, server.URL)
	must(t, err)
	defer db.Close()
	var rows []string
	for i := 0; i < n; i += 2 {
		rows = append(rows, fmt.Sprintf("('%d', 'row%d')", i, i))
	}
	for _, statement := range []string{"CREATE TABLE db (id VARCHAR(20) PRIMARY KEY, name VARCHAR(20))", "INSERT INTO db VALUES " + strings.Join(rows, ",")} {
		_, err = db.ExecContext(t.Context(), statement)
		must(t, err)
	}
	return sqllookup.Table[string, string](sqllookup.DSN(server.Driver, server.URL), "db", "id")
}

func fillRedis(t testing.TB, server *dbtest.Server, n int) lookup.Source[string, string] {
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	rows := map[string]string{}
	for i := 0; i < n; i += 2 {
		rows[fmt.Sprint("db:", i)] = fmt.Sprint("row", i)
	}
	must(t, client.MSet(t.Context(), rows).Err())
	return redislookup.Strings[string](redislookup.URL(server.URL), "db:", serde.String())
}

// outageLog notes that an outage has been logged.
type outageLog struct{ seen atomic.Bool }

func (l *outageLog) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "lookup source is unavailable") {
		l.seen.Store(true)
	}
	return len(line), nil
}

// The server is killed twice with a backlog under way. The app rides out the
// first outage, and during the second is replaced by one with no local state.
func TestKilledDatabaseCostsNoRecord(t *testing.T) {
	for name, c := range map[string]struct {
		start func(testing.TB) *dbtest.Server
		fill  func(testing.TB, *dbtest.Server, int) lookup.Source[string, string]
	}{
		"MariaDB":    {dbtest.MariaDB, fillSQL},
		"PostgreSQL": {dbtest.PostgreSQL, fillSQL},
		"Redis":      {func(t testing.TB) *dbtest.Server { return dbtest.Redis(t) }, fillRedis},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const step = 1000
			server := c.start(t)
			source, k := c.fill(t, server, 4*step), startKafka(t, 2)
			var joined atomic.Int64
			build := func(b *topology.Builder) {
				stream.From(b, orders).
					LookupAsync(source, itself, join.Left(padded), lookup.Batch(10, ms), lookup.RateLimit(500), lookup.Retry(1, 10*ms, 200*ms)).
					Peek(func(_, _ string) { joined.Add(1) }).To(results)
			}
			var want []string
			kill := func(log *outageLog) {
				before := int64(len(want))
				want = append(want, k.order(len(want), len(want)+step)...)
				kafkatest.Eventually(t, "lookups are under way", func() bool { return joined.Load() > before })
				server.Kill()
				want = append(want, k.order(len(want), len(want)+step)...)
				kafkatest.Eventually(t, "the outage is logged", log.seen.Load)
			}
			first, second := new(outageLog), new(outageLog)
			stop := k.start(build, slog.NewTextHandler(first, nil))
			kill(first)
			server.Start()
			k.expect(want, stop)

			stop = k.start(build, slog.NewTextHandler(second, nil))
			kill(second)
			stop()
			stop = k.start(build, slog.DiscardHandler)
			server.Start()
			k.expect(want, stop)
		})
	}
}

// The first instance's calls hang, yet it commits, and hands tasks with waiting
// records to a second.
func TestHangingCallsHoldUpNeitherCommitsNorARebalance(t *testing.T) {
	t.Parallel()
	copies := textTopic("copies")
	k := startKafka(t, 4, copies.Name())
	build := func(gate <-chan struct{}) func(*topology.Builder) {
		source := lookup.Func("db", func(ctx context.Context, key string) (string, bool, error) {
			select {
			case <-gate:
				return "row" + key, key[len(key)-1]%2 == 0, nil
			case <-ctx.Done():
				return "", false, ctx.Err()
			}
		})
		return func(b *topology.Builder) {
			s := stream.From(b, orders)
			s.To(copies)
			s.LookupAsync(source, itself, join.Left(padded), lookup.Timeout(time.Hour)).To(results)
		}
	}
	shut, open := make(chan struct{}), make(chan struct{})
	close(open)
	want := k.order(0, 400)
	stopFirst := k.start(build(shut), slog.DiscardHandler)
	kafkatest.Eventually(t, "every order is committed as read", func() bool { return len(k.committed(copies)) == len(want) })
	stopSecond := k.start(build(open), slog.DiscardHandler)
	kafkatest.Eventually(t, "the second instance answers", func() bool { return len(k.committed(results)) > 0 })
	close(shut)
	k.expect(want, stopFirst, stopSecond)
}

func TestRunningAppFollowsTheChangeTopic(t *testing.T) {
	t.Parallel()
	changes := textTopic("changes")
	k := startKafka(t, 2, changes.Name())
	var row sync.Map
	row.Store("a", "old")
	source := lookup.Func("db", func(_ context.Context, key string) (string, bool, error) {
		v, _ := row.Load(key)
		return v.(string), true, nil
	})
	k.start(func(b *topology.Builder) {
		stream.From(b, orders).Lookup(source, itself, join.Left(padded), lookup.Cache(10, time.Hour), lookup.InvalidateOn(changes)).To(results)
	}, slog.DiscardHandler)
	joins := func(want string) func() bool {
		return func() bool {
			must(t, k.Produce(t.Context(), orders, record{Key: "k", Value: "a"}))
			return slices.Contains(k.committed(results), want)
		}
	}
	kafkatest.Eventually(t, "the row is cached", joins("a=old"))
	row.Store("a", "new")
	must(t, k.Produce(t.Context(), changes, record{Key: "a", NoValue: true}))
	kafkatest.Eventually(t, "the new row is joined", joins("a=new"))
}
