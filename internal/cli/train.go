package cli

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/learn/train"
	"github.com/recoup/recoup/schemas"
)

func (a *app) trainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "train (--events FILE | --config FILE) --out MODEL",
		Short: "Learn retry timing from recovery events",
		Long: "Learn when attempts succeed from recovery events, in a file or in Kafka, and write a model for policy.model.\n" +
			"It prints the rules that it found, and how well they do on customers that were held out.",
		Args: cobra.NoArgs,
	}
	source := a.replayFlags(cmd)
	out := cmd.Flags().StringP("out", "o", "", "the model `file` to write")
	asJSON := cmd.Flags().Bool("json", false, "print the summary as JSON")
	_ = cmd.MarkFlagRequired("out") // it fails only for an unknown flag
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if source.path == "" && a.configPath == "" {
			return usagef("say where the events are: --events for a file, or --config for Kafka")
		}
		var result *train.Result
		err := a.writeResult(*out, []string{source.path, a.configPath}, func(w io.Writer) error {
			data := train.NewData()
			err := source.events(cmd.Context(), func(e *schemas.RecoveryEvent) error {
				data.Add(e)
				return nil
			})
			if err != nil {
				return err
			}
			if result, err = data.Train(cmd.Context()); err != nil {
				return err
			}
			encoder := json.NewEncoder(w)
			encoder.SetIndent("", "  ")
			return encoder.Encode(result.Model)
		})
		if err != nil {
			return err
		}
		if *asJSON {
			return json.NewEncoder(a.summaryStream(*out)).Encode(result)
		}
		result.WriteText(a.summaryStream(*out))
		if *out != "-" {
			fmt.Fprintf(a.Out, "\nTo use it, set policy.model to %s, with smart timing.\n", *out)
		}
		return nil
	}
	return cmd
}

// summaryStream keeps a summary out of a result that goes to standard output.
func (a *app) summaryStream(out string) io.Writer {
	if out == "-" || out == "/dev/stdout" {
		return a.Err
	}
	return a.Out
}
