package projection

import (
	"errors"
	"strings"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"
)

const driverName = "sqlite"

// isDamage is false of a full or failing disk, which a rebuild would not cure.
func isDamage(err error) bool {
	e, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return false
	}
	switch e.Code() & 0xff {
	case codes.SQLITE_CORRUPT, codes.SQLITE_NOTADB:
		return true
	case codes.SQLITE_IOERR:
		return e.Code() == codes.SQLITE_IOERR_SHORT_READ
	}
	return strings.Contains(e.Error(), "no such table") // SQLite has no code for it
}
