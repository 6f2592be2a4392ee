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

# maven_install FOLDER GROUP:ARTIFACT:VERSION... puts those jars in a new folder, with all that they need at run time.
maven_install() {
	local folder=$1 work coordinates group artifact version dependencies=""
	shift
	[[ -d $folder ]] && return
	command -v mvn >/dev/null || apt_install maven
	say "fetching $1"
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/fetch.XXXXXX")
	for coordinates; do
		IFS=: read -r group artifact version <<<"$coordinates"
		dependencies+="<dependency><groupId>$group</groupId><artifactId>$artifact</artifactId><version>$version</version></dependency>"
	done
	cat >"$work/pom.xml" <<-END
		<project>
		  <modelVersion>4.0.0</modelVersion>
		  <groupId>recoup</groupId><artifactId>jars</artifactId><version>0</version>
		  <dependencies>$dependencies</dependencies>
		</project>
	END
	if ! mvn -B -q -f "$work/pom.xml" org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies \
		-DincludeScope=runtime -DoutputDirectory="$work/${folder##*/}" >&2; then
		rm -rf "$work"
		die "Maven could not fetch $1"
	fi
	# One rename, so that a second script starting now never sees half the jars.
	mv "$work/${folder##*/}" "${folder%/*}/" 2>/dev/null || [[ -d $folder ]]
	rm -rf "$work"
}

# pip_install PACKAGE... installs for the Python that RECOUP_TEST_PYTHON names, which by default is one of its own.
pip_install() {
	export RECOUP_TEST_PYTHON=${RECOUP_TEST_PYTHON:-$cache/venv/bin/python}
	if ! "$RECOUP_TEST_PYTHON" -m pip --version &>/dev/null; then
		python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
		python3 -m venv --clear "$cache/venv"
		RECOUP_TEST_PYTHON=$cache/venv/bin/python
	fi
	"$RECOUP_TEST_PYTHON" -m pip install --quiet --disable-pip-version-check "$@"
}
