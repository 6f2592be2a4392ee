# shellcheck shell=bash disable=SC2034
# What the scripts in this folder share.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/recoup

say() { echo "${0##*/}: $*" >&2; }
die() { say "$@" && exit 1; }

apt_install() {
	local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
	command -v apt-get >/dev/null || die "install $* and try again"
	((EUID == 0)) || apt=(sudo "${apt[@]}")
	say "installing $*"
	"${apt[@]}" update >&2
	"${apt[@]}" install -y --no-install-recommends "$@" >&2
}
