package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/files"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// application holds the flags of a command that applies a saved model to files.
type application struct {
	path    string
	missing string
	keep    []string
	table   files.Table

	cmd     *cobra.Command
	model   *pca.Model
	options table.Options
}

func (a *application) bindModel(cmd *cobra.Command) {
	cmd.Flags().StringVar(&a.path, "model", "", "`file` from 'run --json', 'model --json' or the dashboard (required)")
	cli.ChoiceVar(cmd.Flags(), &a.missing, "missing", "`policy` that admits a file without some of the model's columns", pipeline.MissingUse)
	cmd.Flags().StringArrayVar(&a.keep, "keep", nil, "`list` of the columns to copy to the start of each line, as for --columns; time and site are the row's own")
}

// load checks the flags against the files to be read, and reads the model.
func (a *application) load(cmd *cobra.Command, paths ...string) (err error) {
	if a.path == "" {
		return cli.Usagef("%s needs --model FILE", cmd.Name())
	}
	a.cmd = cmd
	if a.options, err = a.table.Options(append(paths, a.path)...); err != nil {
		return err
	}
	if a.model, err = readModel(a.path, cmd.InOrStdin()); err != nil {
		return fmt.Errorf("%s is not a model from 'run --json' or 'model --json': %w", a.path, err)
	}
	return nil
}

func readModel(path string, input io.Reader) (*pca.Model, error) {
	if path != files.Stdin {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		input = file
	}
	// Windows PowerShell saves redirected output as UTF-16.
	input = transform.NewReader(input, unicode.BOMOverride(transform.Nop))
	payload, err := io.ReadAll(io.LimitReader(input, limits.MessageBytes))
	if err != nil {
		return nil, err
	}
	return codec.DecodeModelJSON(payload)
}

// read finds the wanted columns in a file by name, leaving out any others with
// a notice. It passes use each batch of rows, with its columns in that order.
// Before that it passes begin, unless that is nil, the names of the columns under --keep.
func (a *application) read(path string, want []string, begin func(kept []string), use func(row.Batch) error) error {
	reading := files.NewReading(a.cmd, []string{path}, a.options)
	defer reading.Close()
	o := reading.Options(path)
	if o.Keep, o.Names = want, want; begin != nil {
		o.Carry = a.keep
	}
	if cli.IsTerminal(a.cmd.OutOrStdout()) {
		o.Progress = nil // the rows themselves are on the screen
	}
	return withTable(a.cmd.Context(), path, o, func(name string, reader *table.Reader) error {
		index, err := names.Match(want, reader.Columns())
		if mismatch, differ := errors.AsType[*names.MismatchError](err); differ {
			// Rows of the fleet that the model was made from may lack columns.
			mayLack := slices.Max(index) >= 0 && (a.missing == pipeline.MissingUse || a.model.HasGaps())
			switch {
			case len(mismatch.Missing) > 0 && !mayLack:
				return fmt.Errorf("%s: compared with the model, %w; --missing use goes by the columns that both have", name, err)
			case len(mismatch.Missing) > 0:
				o.Notice(fmt.Sprintf("%s: it lacks %s, and is judged by its other columns", name, names.List(mismatch.Missing)))
			}
			if len(mismatch.Extra) > 0 {
				o.Notice(fmt.Sprintf("%s: leaving out %s, which the model does not have", name, names.List(mismatch.Extra)))
			}
		}
		if begin != nil {
			begin(reader.Carried())
		}
		return eachBatch(a.cmd.Context(), reader, index, use)
	})
}

// withTable opens a file for as long as use takes, and gives it the file's name in messages.
func withTable(ctx context.Context, path string, o table.Options, use func(name string, reader *table.Reader) error) error {
	in, err := table.OpenInput(path)
	if err != nil {
		return err
	}
	defer in.Close()
	reader, err := table.NewReader(ctx, in.Name, in.Reader, o)
	if err != nil {
		return err
	}
	defer reader.Close()
	return use(in.Name, reader)
}

// eachBatch passes on the rows of a table with only the columns at index, where -1 is a missing one.
// A nil index keeps them all.
func eachBatch(ctx context.Context, reader *table.Reader, index []int, use func(row.Batch) error) error {
	for ctx.Err() == nil {
		batch, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if index != nil && !names.InOrder(index, len(reader.Columns())) {
			batch.Values, batch.Width = names.PickRows(batch.Values, batch.Width, index), len(index)
		}
		if err := use(batch); err != nil {
			return err
		}
	}
	return ctx.Err()
}
