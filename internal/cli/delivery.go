package cli

import "github.com/spf13/cobra"

func (a *app) deliveryCommands() []*cobra.Command {
	return []*cobra.Command{
		group("webhooks", "Inspect, test and repair the webhook endpoints",
			a.webhooksList(), a.webhooksLog(), a.webhooksTest(), a.webhooksReplay(), a.webhooksEnable()),
		group("dunning", "Work on the mail that customers get", a.dunningPreview(), a.dunningTemplates()),
	}
}
