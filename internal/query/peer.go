package query

import (
	"bytes"
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/braid/braid/internal/assign"
)

// PeerPath is where instances post a Request. It carries the format's version.
const PeerPath = "/peer/v1/read"

const (
	peerTimeout = 5 * time.Second
	// maxReply leaves room for a page that ends in a very large value.
	maxReply = 256 << 20
)

// Request asks another instance for a page. It names that instance, since an
// address can be wrong, or have passed to another process.
type Request struct {
	App       string `json:"app"`
	Instance  string `json:"instance"`
	Layout    string `json:"layout"`
	Store     string `json:"store"`
	Partition int    `json:"partition"`
	Span      span   `json:"span"`
}

// Reply is the answer to a Request.
type Reply struct {
	Page  page   `json:"page"`
	Error string `json:"error,omitempty"`
	Retry bool   `json:"retry,omitzero"`
}

// newClient uses no proxy and follows no redirect: the token goes only to the
// addresses that members of the group gave.
func newClient() *http.Client {
	return &http.Client{
		Transport:     &http.Transport{MaxIdleConnsPerHost: 16, IdleConnTimeout: 30 * time.Second},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       peerTimeout,
	}
}

// Serve answers another instance, from local state only.
func (s *Service) Serve(ctx context.Context, req Request) Reply {
	p, err := s.serve(ctx, req)
	if passing, ok := errors.AsType[*passingError](err); ok {
		return Reply{Error: passing.cause.Error(), Retry: true}
	} else if err != nil {
		// A server that is stopping ends the contexts of its requests.
		return Reply{Error: err.Error(), Retry: ctx.Err() != nil}
	}
	return Reply{Page: p}
}

func (s *Service) serve(ctx context.Context, req Request) (page, error) {
	plan, err := s.plan()
	if err != nil {
		return page{}, err
	}
	if self := s.runner.Self(); req.App != s.id || req.Instance != self.Instance || req.Layout != self.Layout {
		return page{}, unavailable("instance %s of app %s answers there; if this lasts, check what each instance advertises", self.Instance, s.id)
	}
	for sub, spec := range queryable(plan) {
		if spec.Name == req.Store {
			return s.readHere(ctx, assign.Task{Sub: sub.ID, Partition: req.Partition}, spec.Name, req.Span)
		}
	}
	return page{}, fmt.Errorf("it has no store %q", req.Store)
}

func (s *Service) readThere(ctx context.Context, owner assign.Identity, req Request) (page, error) {
	where := fmt.Sprintf("instance %s at %s", owner.Instance, owner.Address)
	code, body, err := s.post(ctx, owner.Address+PeerPath, req)
	var reply Reply
	understood := err == nil && json.Unmarshal(body, &reply) == nil
	switch {
	case ctx.Err() != nil:
		return page{}, ctx.Err()
	case err != nil:
		// Not wrapped: the client's timeout must not pass for the caller's.
		return page{}, unavailable("%s does not answer: %s", where, err.Error())
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		return page{}, fmt.Errorf("%s refuses this one (give all instances the same HTTP token)", where)
	case understood && reply.Retry:
		return page{}, unavailable("%s: %s", where, reply.Error)
	case understood && reply.Error != "":
		return page{}, fmt.Errorf("%s: %s", where, reply.Error)
	case code >= http.StatusInternalServerError:
		return page{}, unavailable("%s answers with HTTP status %d", where, code)
	case !understood || code != http.StatusOK || !reply.Page.Whole && len(reply.Page.Entries) == 0:
		return page{}, fmt.Errorf("%s does not answer as an instance does (HTTP status %d; advertise the URL at which its handler is mounted)", where, code)
	}
	return reply.Page, nil
}

func (s *Service) post(ctx context.Context, url string, req Request) (code int, body []byte, err error) {
	if body, err = json.Marshal(req); err != nil {
		return 0, nil, err
	}
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	post.Header.Set("Content-Type", "application/json")
	// This lets net/http try again if a kept connection turns out to be closed.
	post.Header["Idempotency-Key"] = nil
	if s.token != "" {
		post.Header.Set("Authorization", "Bearer "+s.token)
	}
	res, err := s.client.Do(post)
	if err != nil {
		return 0, nil, err
	}
	defer res.Body.Close()
	body, err = io.ReadAll(io.LimitReader(res.Body, maxReply))
	return res.StatusCode, body, err
}
