package notify

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// linkText is that of a link to the dashboard.
const linkText = "Open in eigenfleet"

// bodies encodes a notice in each format.
var bodies = map[string]func(Notice) ([]byte, error){"json": jsonBody, "slack": slackBody, "teams": teamsBody, "google-chat": googleChatBody}

// formatOf returns the format that the service at a URL takes.
func formatOf(u *url.URL) string {
	for domain, format := range map[string]string{
		"hooks.slack.com": "slack", "chat.googleapis.com": "google-chat",
		"api.powerplatform.com": "teams", "api.powerautomate.com": "teams", "webhook.office.com": "teams",
	} {
		// Slack's workflows, under other paths, take flat fields of the user's choosing.
		if strings.HasSuffix("."+strings.ToLower(u.Hostname()), "."+domain) && (format != "slack" || strings.HasPrefix(u.Path, "/services/")) {
			return format
		}
	}
	return "json"
}

func newWebhook(u *url.URL, format string) Receiver {
	return Receiver{batch: 1, limited: true, send: func(ctx context.Context, via http.RoundTripper, notices []Notice, _ time.Time) error {
		body, err := bodies[format](notices[0])
		if err != nil {
			return err
		}
		return post(ctx, via, u, body)
	}}
}

func jsonBody(n Notice) ([]byte, error) {
	if n.URL != "" {
		n.Text += "\n" + n.URL
	}
	if n.Digest != nil {
		return json.Marshal(digestBody{n.ID, n.Text, n.Pipeline, n.URL, n.Digest})
	}
	return json.Marshal(n)
}

// slackBody is a message of Block Kit. Its own text is what a phone's notification shows.
func slackBody(n Notice) ([]byte, error) {
	type text struct {
		Type string `json:"type"`
		Text string `json:"text"`
	}
	type section struct {
		Type string `json:"type"`
		Text text   `json:"text"`
	}
	escaped := strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace
	blocks := []section{{"section", text{"plain_text", n.Text}}}
	if n.URL != "" {
		blocks = append(blocks, section{"section", text{"mrkdwn", "<" + escaped(n.URL) + "|" + linkText + ">"}})
	}
	return json.Marshal(struct {
		Text   string    `json:"text"`
		Blocks []section `json:"blocks"`
	}{escaped(n.Text), blocks})
}

// googleChatBody has only the text, since Google Chat refuses any field that it does not know.
func googleChatBody(n Notice) ([]byte, error) {
	if n.URL != "" {
		n.Text += "\n<" + n.URL + "|" + linkText + ">"
	}
	return json.Marshal(map[string]string{"text": n.Text})
}

// teamsBody is a message with one Adaptive Card, in which each line is a block of its own.
func teamsBody(n Notice) ([]byte, error) {
	type textBlock struct {
		Type string `json:"type"`
		Text string `json:"text"`
		Wrap bool   `json:"wrap"`
	}
	type card struct {
		Schema  string              `json:"$schema"`
		Type    string              `json:"type"`
		Version string              `json:"version"`
		Body    []textBlock         `json:"body"`
		Actions []map[string]string `json:"actions,omitempty"`
	}
	type attachment struct {
		ContentType string  `json:"contentType"`
		ContentURL  *string `json:"contentUrl"`
		Content     card    `json:"content"`
	}
	c := card{Schema: "http://adaptivecards.io/schemas/adaptive-card.json", Type: "AdaptiveCard", Version: "1.2"}
	// A card takes {{ for the start of a function.
	for line := range strings.SplitSeq(strings.ReplaceAll(n.Text, "{{", "｛｛"), "\n") {
		c.Body = append(c.Body, textBlock{"TextBlock", line, true})
	}
	if n.URL != "" {
		c.Actions = append(c.Actions, map[string]string{"type": "Action.OpenUrl", "title": linkText, "url": n.URL})
	}
	return json.Marshal(struct {
		Type        string       `json:"type"`
		Attachments []attachment `json:"attachments"`
	}{"message", []attachment{{ContentType: "application/vnd.microsoft.card.adaptive", Content: c}}})
}
