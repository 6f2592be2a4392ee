package deploycheck

import (
	"os"
	"regexp"
	"runtime"
	"testing"

	"golang.org/x/tools/go/packages"
)

// Checking types finds what usually breaks another platform, such as a system call that it lacks, without compiling.
func TestTheSourceFitsEveryReleasePlatform(t *testing.T) {
	platforms := regexp.MustCompile(`\b(linux|darwin)/(\w+64)\b`).FindAllStringSubmatch(read(t, root+"/.ci/release"), -1)
	if len(platforms) < 4 {
		t.Fatalf(".ci/release names only %v", platforms)
	}
	for _, p := range platforms {
		if p[1] == runtime.GOOS && p[2] == runtime.GOARCH {
			continue
		}
		loaded, err := packages.Load(&packages.Config{
			Context: t.Context(), Dir: root, Mode: packages.NeedImports | packages.NeedDeps | packages.NeedTypes | packages.NeedSyntax,
			Env: append(os.Environ(), "CGO_ENABLED=0", "GOOS="+p[1], "GOARCH="+p[2]),
		}, "./cmd/recoup")
		must(t, err)
		if len(loaded) != 1 || packages.PrintErrors(loaded) > 0 {
			t.Errorf("recoup does not build for %s", p[0])
		}
	}
}
