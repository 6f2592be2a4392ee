package wire

// The pipeline's consumer groups, before the prefix. Their offsets are stored under these names.
const (
	IntakeGroup  = "recoup.intake"
	HistoryGroup = "recoup.intake.history"
	DeciderGroup = "recoup.decider"
	BucketsGroup = "recoup.buckets"
	ChargerGroup = "recoup.charger"
)

// HistoryGroupOf gives each set of rules a group of its own, so that it reads the sources from their start.
func HistoryGroupOf(digest string) string {
	if digest == "" {
		return HistoryGroup
	}
	return HistoryGroup + "." + digest
}
