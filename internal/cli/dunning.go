package cli

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/notify/email"
	"github.com/recoup/recoup/schemas"
)

func (a *app) dunningPreview() *cobra.Command {
	var names []string
	for _, kind := range schemas.NoticeTypes() {
		names = append(names, strings.TrimPrefix(string(kind), "dunning."))
	}
	cmd := &cobra.Command{
		Use:       "preview NOTICE",
		Short:     "Print, or send, a notice's mail for a sample invoice",
		Long:      "Print, or send, a notice's mail for a sample invoice. It needs no broker.\nThe notices are " + strings.Join(names, ", ") + ".",
		Args:      cobra.ExactArgs(1),
		ValidArgs: names,
	}
	asHTML := cmd.Flags().Bool("html", false, "print the HTML part")
	locale := cmd.Flags().String("locale", "", "the customer's locale, such as de-AT")
	to := cmd.Flags().String("to", "", "send it to this `address` through the configured SMTP server")
	cmd.MarkFlagsMutuallyExclusive("html", "to")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		name := strings.TrimPrefix(args[0], "dunning.")
		if !slices.Contains(names, name) {
			return usagef("there is no notice %q; use one of %s", args[0], strings.Join(names, ", "))
		}
		f, err := a.config()
		if err != nil {
			return err
		}
		settings := f.Delivery.Dunning.Email
		if settings == nil && *to != "" {
			return usagef("--to: pass --config with a file that has a dunning.email section")
		}
		mailer, err := email.New(*cmp.Or(settings, &email.Sample))
		if err != nil {
			return usageError{err}
		}
		notice := email.SampleNotice(schemas.EventType("dunning."+name), cmp.Or(*locale, f.Delivery.Dunning.Locale))
		if *to != "" {
			notice.Contact.Email = *to
			if err := mailer.Send(cmd.Context(), notice); err != nil {
				return err
			}
			fmt.Fprintln(a.Out, "the SMTP server accepted the mail")
			return nil
		}
		letter, err := mailer.Render(notice)
		if err != nil {
			return err
		} else if *asHTML {
			_, err = fmt.Fprint(a.Out, letter.HTML)
		} else {
			_, err = fmt.Fprintf(a.Out, "Subject: %s\n\n%s", letter.Subject, letter.Text)
		}
		return err
	}
	return cmd
}

func (a *app) dunningTemplates() *cobra.Command {
	return &cobra.Command{
		Use:   "templates FOLDER",
		Short: "Write the built-in mail templates to a folder, to edit them",
		Args:  cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if entries, _ := os.ReadDir(args[0]); len(entries) > 0 {
				return usagef("%s is not empty; name a new folder", args[0])
			}
			if err := os.CopyFS(args[0], email.Builtin()); err != nil {
				return fmt.Errorf("write the templates: %w", err)
			}
			fmt.Fprintf(a.Out, "wrote the templates to %s; name it in dunning.email.templates\n", args[0])
			return nil
		},
	}
}
