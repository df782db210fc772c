// Package record reads and writes what several parts of a pipeline agree on in the
// store: settings, columns, the baseline, reports, events, rejections and tombstones.
package record

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

// The names in the settings stream.
const (
	settingModel    = "model"
	settingBaseline = "baseline"
)

// SettingChanges selects the heads of all settings that are stored from now on.
func SettingChanges(ctx context.Context, st *store.Store) (store.Selection, error) {
	info, err := st.Info(ctx, store.Settings, "")
	return store.Selection{
		Stream: store.Settings, Subjects: []string{st.Subjects.Setting("*").Subject, Verdicts.Subject(st, "*"), Silences.Subject(st, "*")},
		After: info.LastSeq, Identity: info.Identity, HeadersOnly: true,
	}, err
}

type storedSettings struct {
	Format int `json:"format"`
	config.Settings
}

// LoadSettings returns the stored settings, and the message that holds them. That
// is the zero message if no aggregator has run.
func LoadSettings(ctx context.Context, st *store.Store) (config.Settings, store.Message, error) {
	m, err := st.Read(ctx, st.Subjects.Setting(settingModel))
	if err != nil || m.Seq == 0 {
		return config.Settings{}, m, err
	}
	var stored storedSettings
	if err = json.Unmarshal(m.Data, &stored); err == nil {
		err = stored.Validate()
	}
	if err != nil {
		return config.Settings{}, m, fmt.Errorf("the stored settings: %w: %w", codec.ErrDamaged, err)
	}
	return stored.Settings, m, nil
}

// SaveSettings writes s unless the same is there already. It doubts an answer from before
// a sequence that the caller has met.
func SaveSettings(ctx context.Context, st *store.Store, s config.Settings, met uint64) error {
	data, err := json.Marshal(storedSettings{codec.Format, s})
	if err != nil {
		return err
	}
	var old store.Message
	err = st.Doubt(ctx, func() (_ bool, err error) {
		if _, old, err = LoadSettings(ctx, st); errors.Is(err, codec.ErrDamaged) {
			err = nil
		}
		return old.Seq >= met, err
	})
	if err != nil || bytes.Equal(old.Data, data) {
		return err
	}
	_, err = st.Replace(ctx, st.Subjects.Setting(settingModel), nil, data, old.Version())
	return err
}

// SettingsAfter reports whether settings have been stored since a sequence.
func SettingsAfter(ctx context.Context, st *store.Store, seq uint64) (bool, error) {
	head, err := st.Head(ctx, st.Subjects.Setting(settingModel))
	return head.Seq > seq, err
}

// ChangesSettings reports whether a message of the settings stream holds an aggregator's settings.
func ChangesSettings(m store.Message) bool { return m.Token() == settingModel }

// IsBaseline reports whether a message of the settings stream pins or unpins.
func IsBaseline(m store.Message) bool { return m.Token() == settingBaseline }

// LoadBaseline returns the pinned model, or nil, and when it was pinned or unpinned.
func LoadBaseline(ctx context.Context, st *store.Store) (*pca.Model, time.Time, error) {
	m, err := st.Read(ctx, st.Subjects.Setting(settingBaseline))
	var model *pca.Model
	if err == nil && len(m.Data) > 0 {
		model, err = codec.DecodeModel(m.Data)
	}
	if errors.Is(err, codec.ErrDamaged) {
		st.Log.Error().Err(err).Msg("the baseline cannot be read and is ignored; pin one again")
		return nil, m.Time, nil
	}
	if model != nil {
		var l names.Layout
		l, _, err = loadChanges(ctx, st)
		Rename(model, l.Renames)
	}
	return model, m.Time, err
}

// Rename gives the columns of a model their present names.
func Rename(model *pca.Model, renames names.Renames) {
	model.Columns, model.Karcher.Anchors = renames.Apply(model.Columns), renames.Apply(model.Karcher.Anchors)
}

// SaveBaseline pins a model, or with nil unpins.
func SaveBaseline(ctx context.Context, st *store.Store, model *pca.Model) (err error) {
	var payload []byte
	if model != nil {
		if payload, err = codec.EncodeModel(model); err != nil {
			return err
		}
	}
	return st.Overwrite(ctx, st.Subjects.Setting(settingBaseline), payload)
}
