package notify

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Each of these takes a body by its service's documented rules, and returns the text and the link
// that people would see.

func strictly[T any](body []byte, most int) (value T, _ error) {
	if len(body) > most {
		return value, fmt.Errorf("it has %d bytes", len(body))
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&value)
	return value, err
}

var chatLink = regexp.MustCompile(`<(https?://[^|>]+)\|[^>]+>`)

func takeSlack(body []byte) (text, link string, _ error) {
	type block struct {
		Type string
		Text struct{ Type, Text string }
	}
	message, err := strictly[struct {
		Text   string
		Blocks []block
	}](body, 40_000)
	if err != nil || message.Text == "" || strings.ContainsAny(message.Text, "<>") || len(message.Blocks) > 50 {
		return "", "", errors.Join(err, errors.New("invalid_payload"))
	}
	for _, b := range message.Blocks {
		switch n := utf8.RuneCountInString(b.Text.Text); {
		case b.Type != "section" || n < 1 || n > 3000:
			return "", "", errors.New("invalid_blocks")
		case b.Text.Type == "plain_text":
			text += b.Text.Text
		case b.Text.Type == "mrkdwn":
			link = chatLink.ReplaceAllString(b.Text.Text, "$1")
		}
	}
	return text, link, nil
}

func takeGoogleChat(body []byte) (text, link string, _ error) {
	message, err := strictly[struct{ Text string }](body, 32_000)
	if found := chatLink.FindStringSubmatch(message.Text); found != nil {
		link = found[1]
	}
	return chatLink.ReplaceAllString(message.Text, ""), link, err
}

func takeTeams(body []byte) (text, link string, _ error) {
	type card struct {
		Schema        string `json:"$schema"`
		Type, Version string
		Body          []struct {
			Type, Text string
			Wrap       bool
		}
		Actions []struct{ Type, Title, URL string }
	}
	message, err := strictly[struct {
		Type        string
		Attachments []struct {
			ContentType string
			ContentURL  *string
			Content     card
		}
	}](body, 28_000)
	if err != nil || message.Type != "message" || len(message.Attachments) != 1 {
		return "", "", errors.Join(err, errors.New("it is no message with a card"))
	}
	a := message.Attachments[0]
	if c := a.Content; a.ContentType != "application/vnd.microsoft.card.adaptive" || c.Type != "AdaptiveCard" || c.Version > "1.5" || c.Schema == "" {
		return "", "", errors.New("it is no Adaptive Card")
	}
	for _, block := range a.Content.Body {
		if block.Type == "TextBlock" && block.Wrap && !strings.Contains(block.Text, "{{") {
			text += block.Text + "\n"
		}
	}
	for _, action := range a.Content.Actions {
		if action.Type == "Action.OpenUrl" && action.Title != "" {
			link = action.URL
		}
	}
	return text, link, nil
}

func TestEachChatServiceGetsTheBodyThatItDocuments(t *testing.T) {
	long := strings.Repeat("𝕏&", 50)
	alarm := codec.Alert{Site: "<!here> {{DATE(x)}}", State: codec.StateAlarm, Incident: "0123456789abcdef", Columns: []codec.Contribution{{Column: "flow", Share: 1}}}
	for range 3 {
		alarm.Like = append(alarm.Like, codec.Precedent{Site: long, Verdict: codec.VerdictReal, Note: "@all bearing replaced " + strings.Repeat(long, 4)})
	}
	for format, take := range map[string]func([]byte) (string, string, error){"slack": takeSlack, "teams": takeTeams, "google-chat": takeGoogleChat} {
		seen := make(chan [2]string, 1)
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body) // a part would be refused
			if text, link, err := take(body); err != nil || r.Header.Get("Content-Type") != "application/json" {
				http.Error(w, fmt.Sprint(err), http.StatusBadRequest)
			} else {
				seen <- [2]string{text, link}
			}
		}))
		defer server.Close()
		receivers, err := NewReceivers(Addresses{Webhooks: server.URL + " " + server.URL + "/chat#format=" + format})
		testkit.Check(t, err)
		n := siteNotice(alarm)
		n.URL = n.link("https://fleet.example/")
		if err := receivers[0].send(t.Context(), nil, []Notice{n}, time.Now()); err == nil {
			t.Fatalf("%s takes our own JSON", format)
		}
		testkit.Check(t, receivers[1].send(t.Context(), nil, []Notice{n}, time.Now()))
		got := <-seen
		if text := got[0]; !strings.Contains(text, "flow is unusual") || !strings.Contains(text, "real, ＠all bearing replaced") || strings.ContainsAny(text, "<@") {
			t.Errorf("%s shows %q", format, text)
		}
		if got[1] != "https://fleet.example/#incident=0123456789abcdef" {
			t.Errorf("%s links to %q", format, got[1])
		}
	}
}

func TestAServiceIsKnownByItsAddress(t *testing.T) {
	for address, want := range map[string]string{
		"https://hooks.slack.com/services/T/B/x": "slack", "https://hooks.slack.com/triggers/T/x": "json",
		"https://chat.googleapis.com/v1/spaces/A/messages?key=k": "google-chat", "https://notchat.googleapis.com/": "json",
		"https://a.b.environment.api.powerplatform.com:443/powerautomate/x": "teams",
	} {
		u, err := url.Parse(address)
		if testkit.Check(t, err); formatOf(u) != want {
			t.Errorf("%s gets %s, want %s", address, formatOf(u), want)
		}
	}
}

func TestBadAddressesAreRefusedWithoutBeingShown(t *testing.T) {
	const hook = "http://127.0.0.1/secret"
	for given, want := range map[Addresses]string{
		{Webhooks: hook + " secret"}:               "webhook number 2 needs a URL",
		{Webhooks: hook + " " + hook}:              "webhook number 2 repeats",
		{Webhooks: hook + "#format=secret"}:        "has an option",
		{Webhooks: hook + "#group="}:               "has an option",
		{Alertmanagers: hook + "#limit=off"}:       "alertmanager has an option",
		{Webhooks: strings.Repeat(hook+" ", 17)}:   "over the limit of 16",
		{Dashboard: "http://ops:secret@127.0.0.1"}: "dashboard-url needs",
	} {
		if _, err := NewReceivers(given); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%+v: got %v, want %q", given, err, want)
		}
	}
}
