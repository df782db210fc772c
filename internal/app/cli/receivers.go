package cli

import (
	"strings"

	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

// BindReceivers declares the receivers' flags. Their values are checked later, since
// the error for a flag that cannot be parsed quotes it.
func BindReceivers(flags *pflag.FlagSet, r *pipeline.Receivers) {
	flags.Var(urls{&r.Webhook}, "webhook", "`URL` to post each alarm and recovery to, as JSON or for Slack, Teams or Google Chat; may be repeated, and end in #group=NAME; safer in EIGENFLEET_WEBHOOK")
	flags.StringVar(&r.WebhookGroup, "webhook-group", "", "post only the alarms of the group with this `name` to each webhook that names none")
	flags.StringVar(&r.WebhookDigest, "webhook-digest", "", "post the sites in the worst condition to the webhook each day at this `time` in the --display-zone, such as 07:00")
	flags.Var(urls{&r.Alertmanager}, "alertmanager", "`URL` of a Prometheus Alertmanager to send alarms to; repeat it for each member of a cluster")
	flags.StringVar(&r.DashboardURL, "dashboard-url", "", "`URL` at which people open the dashboard, for notifications to link to")
	flags.StringVar(&r.DisplayZone, "display-zone", "", "`zone` of the times in notifications, such as Europe/Berlin, +05:30 or local (default UTC)")
}

// urls is a flag that may be repeated. It keeps its values with spaces between them, as a variable has them.
type urls struct{ all *string }

func (u urls) Type() string            { return "URL" }
func (u urls) String() string          { return *u.all }
func (u urls) GetSlice() []string      { return strings.Fields(*u.all) }
func (u urls) Set(url string) error    { return u.Append(url) }
func (u urls) Append(url string) error { return u.Replace(append(u.GetSlice(), url)) }

func (u urls) Replace(list []string) error {
	*u.all = strings.TrimSpace(strings.Join(list, " "))
	return nil
}

// CheckReceivers refuses a URL, a time or a zone that cannot be used.
func CheckReceivers(r pipeline.Receivers) error {
	if err := r.Validate(); err != nil {
		return Usagef("--%w", err)
	}
	return nil
}
