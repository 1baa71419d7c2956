package redislookup

// Option adjusts a source.
type Option struct{ apply func(*settings) }

type settings struct{ name string }

// Name identifies the source in errors, metrics and test scripts, and is part of
// the name of a lookup's state. The default is the prefix followed by "*". Give
// one if two servers have the same prefix, or if the prefix may change.
func Name(name string) Option { return Option{func(s *settings) { s.name = name }} }

func configure(prefix string, opts []Option) settings {
	s := settings{name: prefix + "*"}
	for _, o := range opts {
		if o.apply != nil {
			o.apply(&s)
		}
	}
	return s
}
