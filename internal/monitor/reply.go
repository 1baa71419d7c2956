package monitor

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"net/http"
)

// problem is the body of every refusal.
type problem struct {
	Error string `json:"error"`
	// Retry says that the same request may succeed shortly.
	Retry bool `json:"retry,omitzero"`
}

func refuse(w http.ResponseWriter, code int, why string) {
	retry := code == http.StatusServiceUnavailable
	if retry {
		w.Header().Set("Retry-After", "1")
	}
	reply(w, code, problem{why, retry})
}

// reply encodes before it writes, so that a failure is not sent as a success.
func reply[T any](w http.ResponseWriter, code int, body T) {
	text, err := json.Marshal(body, jsontext.AllowInvalidUTF8(true), json.Deterministic(true))
	if err != nil {
		refuse(w, http.StatusInternalServerError, "write the answer as JSON: "+err.Error())
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_, _ = w.Write(append(text, '\n')) // a caller that has gone needs no answer
}
