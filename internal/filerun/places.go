package filerun

import (
	"context"
	"log/slog"
	"strings"
)

// places turns the task core's "orders[0] offset 12" into "orders.csv line 12".
// It is filled before any task runs.
type places struct{ pairs [][2]string }

func (p *places) add(topic, file string) {
	p.pairs = append(p.pairs, [2]string{topic + "[0] offset ", file + " line "})
}

func (p *places) replace(text string) string {
	for _, pair := range p.pairs {
		if rest, ok := strings.CutPrefix(text, pair[0]); ok {
			return pair[1] + rest
		}
	}
	return text
}

type placedError struct {
	error
	text string
}

func (e placedError) Error() string { return e.text }
func (e placedError) Unwrap() error { return e.error }

func (p *places) rewrite(err error) error {
	if err == nil {
		return nil
	}
	return placedError{err, p.replace(err.Error())}
}

type placeHandler struct {
	slog.Handler
	places *places
}

func (h placeHandler) Handle(ctx context.Context, r slog.Record) error {
	placed := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
	for a := range r.Attrs {
		if a.Value.Kind() == slog.KindString {
			a.Value = slog.StringValue(h.places.replace(a.Value.String()))
		}
		placed.AddAttrs(a)
	}
	return h.Handler.Handle(ctx, placed)
}
