package properties

import (
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"time"
)

// tokenSource reads tokens from a file: URL, or gets them by OAuth's client
// credentials grant.
func tokenSource(endpoint, id, secret, scope string) (func(context.Context) (string, error), error) {
	u, err := url.Parse(endpoint)
	switch {
	case err != nil || u.Scheme != "file" && u.Scheme != "http" && u.Scheme != "https":
		return nil, errors.New("sasl.oauthbearer.token.endpoint.url: want an https, http or file URL")
	case u.Scheme == "file":
		return func(context.Context) (string, error) {
			token, err := os.ReadFile(u.Path)
			return strings.TrimSpace(string(token)), err
		}, nil
	case id == "" || secret == "":
		return nil, errors.New("OAUTHBEARER needs clientId and clientSecret in sasl.jaas.config")
	}
	return (&grant{endpoint: u, id: id, secret: secret, scope: scope}).token, nil
}

type grant struct {
	endpoint          *url.URL
	id, secret, scope string

	mu      sync.Mutex
	held    string
	renewAt time.Time
}

func (g *grant) token(ctx context.Context) (string, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Now().Before(g.renewAt) {
		return g.held, nil
	}
	form := url.Values{"grant_type": {"client_credentials"}}
	if g.scope != "" {
		form.Set("scope", g.scope)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, g.endpoint.String(), strings.NewReader(form.Encode()))
	if err != nil {
		return "", err
	}
	req.Close = true
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req.SetBasicAuth(g.id, g.secret)
	res, err := http.DefaultClient.Do(req)
	if err != nil {
		// The outer error quotes the URL, whose query may hold a secret.
		return "", fmt.Errorf("%s: %w", g.endpoint.Host, errors.Unwrap(err))
	}
	defer res.Body.Close()
	var answer struct {
		Token   string  `json:"access_token"`
		Seconds seconds `json:"expires_in"`
	}
	if res.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s answered %s (check the client id, secret and scope)", g.endpoint.Host, res.Status)
	}
	if json.UnmarshalRead(io.LimitReader(res.Body, 1<<20), &answer) != nil || answer.Token == "" {
		return "", fmt.Errorf("%s answered with no access_token", g.endpoint.Host)
	}
	g.held, g.renewAt = answer.Token, time.Now().Add(time.Duration(answer.Seconds)*time.Second/2)
	return g.held, nil
}

// seconds accepts a number in quotes, as some providers send it.
type seconds float64

func (s *seconds) UnmarshalJSON(text []byte) error {
	return json.Unmarshal([]byte(strings.Trim(string(text), `"`)), (*float64)(s))
}
