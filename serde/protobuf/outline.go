package protobuf

import (
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"unicode"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"
)

// outline is the names of the messages in a file or message, in order. Nothing
// else of a writer's schema is needed, since Protobuf data is read by number.
type outline struct {
	name   string
	nested []*outline
}

// find returns the indexes that lead to a dotted name, or nil.
func (o *outline) find(name string) (path []int) {
	for part := range strings.SplitSeq(name, ".") {
		i := slices.IndexFunc(o.nested, func(n *outline) bool { return n.name == part })
		if i < 0 {
			return nil
		}
		path, o = append(path, i), o.nested[i]
	}
	return path
}

// nameAt returns the dotted name that the indexes lead to, or "".
func (o *outline) nameAt(path []int) string {
	var parts []string
	for _, i := range path {
		if i >= len(o.nested) {
			return ""
		}
		o = o.nested[i]
		parts = append(parts, o.name)
	}
	return strings.Join(parts, ".")
}

// parseOutline reads .proto text, or a descriptor in base64. Text that declares
// a message has braces, so it is never base64.
func parseOutline(text string) (*outline, error) {
	data, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		return outlineOfText(text)
	}
	var file descriptorpb.FileDescriptorProto
	if err := (proto.UnmarshalOptions{RecursionLimit: maxDepth, AllowPartial: true}).Unmarshal(data, &file); err != nil {
		return nil, err
	}
	return &outline{nested: outlineOfDescriptors(file.GetMessageType())}, nil
}

func outlineOfDescriptors(messages []*descriptorpb.DescriptorProto) (out []*outline) {
	for _, m := range messages {
		out = append(out, &outline{name: m.GetName(), nested: outlineOfDescriptors(m.GetNestedType())})
	}
	return out
}

var errUnbalanced = errors.New("a brace, quote or comment is not closed, or not opened")

func outlineOfText(text string) (*outline, error) {
	root := new(outline)
	open := []*outline{root} // nil for a block that is not a message
	var before, last string
	for {
		token, rest, ok := nextToken(text)
		switch {
		case !ok || (token == "" && len(open) > 1) || (token == "}" && len(open) == 1):
			return nil, errUnbalanced
		case token == "":
			return root, nil
		case token == "}":
			open = open[:len(open)-1]
		case token == "{" && len(open) > maxDepth:
			return nil, errDepth
		case token == "{":
			var block *outline
			if parent := open[len(open)-1]; parent != nil && before == "message" && isWord(rune(last[0])) {
				block = &outline{name: last}
				parent.nested = append(parent.nested, block)
			}
			open = append(open, block)
		}
		before, last, text = last, token, rest
	}
}

func isWord(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

// nextToken returns a word, a quoted string or one other byte; and "" at the end.
func nextToken(text string) (token, rest string, ok bool) {
	for {
		text = strings.TrimSpace(text)
		switch {
		case text == "":
			return "", "", true
		case strings.HasPrefix(text, "//"):
			_, text, _ = strings.Cut(text, "\n")
		case strings.HasPrefix(text, "/*"):
			if _, text, ok = strings.Cut(text[2:], "*/"); !ok {
				return "", "", false
			}
		case text[0] == '"' || text[0] == '\'':
			for i := 1; i < len(text); i++ {
				switch text[i] {
				case '\\':
					i++
				case text[0]:
					return text[:i+1], text[i+1:], true
				}
			}
			return "", "", false
		default:
			size := max(1, len(text)-len(strings.TrimLeftFunc(text, isWord)))
			return text[:size], text[size:], true
		}
	}
}
