package gateway

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
)

// A Memory is the folder in which a gateway keeps, between runs, what no broker can tell it:
// the subscriptions of its MQTT sessions, and which host has a name that several claim. It
// holds no readings. The empty Memory keeps nothing.
type Memory string

// A memo is one file of a Memory, so that gateways can share the folder.
type memo struct {
	Kind, Key string
	Values    []string
}

func (m Memory) put(kind, key string, values ...string) error {
	if m == "" {
		return nil
	}
	text, _ := json.Marshal(memo{kind, key, values}) // strings cannot fail
	path, draft := filepath.Join(string(m), fmt.Sprintf("%.12x.json", sha256.Sum256([]byte(kind+"\n"+key)))), filepath.Join(string(m), rand.Text())
	if err := os.MkdirAll(string(m), 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(draft, text, 0o600); err != nil {
		return err
	}
	return os.Rename(draft, path)
}

// all returns the values of each key of a kind. What cannot be read counts as never put.
func (m Memory) all(kind string) map[string][]string {
	found := map[string][]string{}
	files, _ := os.ReadDir(string(m))
	for _, file := range files {
		var one memo
		text, _ := os.ReadFile(filepath.Join(string(m), file.Name()))
		if json.Unmarshal(text, &one) == nil && one.Kind == kind && len(one.Values) > 0 {
			found[one.Key] = one.Values
		}
	}
	return found
}

// remember puts values in the gateway's memory, or warns that it cannot.
func (g *Gateway) remember(kind, key string, values ...string) {
	if err := g.Memory.put(kind, key, values...); err != nil {
		g.sparse.Warn().Err(err).Msgf("the gateway will not recall its %s after a restart; set XDG_CACHE_HOME to a folder that it can write", kind)
	}
}
