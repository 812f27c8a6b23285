#!/bin/sh
# Builds static programs for each OS/ARCH, and a .deb for each Linux one.
#
#   packaging/build.sh [OS/ARCH...]
#
# docs/install.md describes DIST, VERSION, MAINTAINER and GOFLAGS.
set -eu
umask 022

fail() {
	echo "build.sh: $*" >&2
	exit 2
}

[ $# -gt 0 ] || set -- linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
for target; do
	case $target in
	linux/amd64 | linux/arm64 | darwin/amd64 | darwin/arm64) ;;
	*) fail "cannot build $target; give any of linux/amd64, linux/arm64, darwin/amd64 and darwin/arm64" ;;
	esac
done

root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
dist=${DIST:-$root/dist}
mkdir -p -- "$dist"
dist=$(CDPATH='' cd -- "$dist" && pwd)
cd "$root"

# The latest tag, and what has come since, in a form that Debian sorts rightly.
describe() {
	git rev-parse HEAD >/dev/null 2>&1 || fail "this is no git checkout; set VERSION"
	if tag=$(git describe --tags --match 'v[0-9]*' 2>/dev/null); then
		printf %s "${tag#v}" | sed -E 's/-([0-9]+)-(g[0-9a-f]+)$/+\1.\2/' | tr - '~'
	else
		printf 0.0.0+%s.g%s "$(git rev-list --count HEAD)" "$(git rev-parse --short HEAD)"
	fi
	git diff --quiet HEAD || printf .dirty
}
version=${VERSION:-$(describe)}
case $version in
[!0-9]* | *[!0-9A-Za-z.+~]*) fail "the version $version must begin with a digit, and hold only letters, digits and . + ~" ;;
esac

SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH CGO_ENABLED=0 GOFLAGS="${GOFLAGS--trimpath}"
maintainer=${MAINTAINER:-msssd <msssd@example.invalid>}
host=$(go env GOHOSTOS)/$(go env GOHOSTARCH)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM

programs() { echo "$work/${1%/*}_${1#*/}"; }

compile() {
	[ -d "$(programs "$1")" ] || GOOS=${1%/*} GOARCH=${1#*/} go build -buildvcs=false \
		-ldflags "-s -w -X msssd/internal/cli.version=$version" -o "$(programs "$1")/" ./cmd/...
}

# put MODE FILE PATH copies a file, or standard input for -, into the package's tree.
put() {
	mkdir -p "$tree/${3%/*}"
	cat "$2" >"$tree/$3"
	chmod "$1" "$tree/$3"
}

# modules TARGET prints the path, version and directory of each module that the programs link.
modules() {
	GOOS=${1%/*} GOARCH=${1#*/} go list -buildvcs=false -deps \
		-f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}} {{.Dir}}{{end}}{{end}}' ./cmd/... >"$work/linked"
	# Some systems install Go without its licence, which x/sys has word for word.
	echo "go $(go env GOVERSION | cut -d' ' -f1) $(go list -m -f '{{.Dir}}' golang.org/x/sys)"
	LC_ALL=C sort -u "$work/linked"
}

# licences prints the licences and notices of the modules on standard input.
licences() {
	while read -r module release dir; do
		(cd "$dir" && find . -name testdata -prune -o -type f ! -name '*.go' \
			\( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' -o -iname 'patents*' \) -print) | LC_ALL=C sort >"$work/found"
		[ -s "$work/found" ] || fail "$module has no licence file, so it cannot be shipped"
		while read -r file; do
			printf '==== %s %s: %s\n\n' "$module" "$release" "${file#./}"
			cat "$dir/$file"
			echo
		done <"$work/found"
	done
}

changelog() {
	echo "msssd ($version) unstable; urgency=medium"
	printf '\n%s\n\n' "$(cat packaging/deb/changes)"
	echo " -- $maintainer  $(date -uR -d "@$SOURCE_DATE_EPOCH" 2>/dev/null || date -uR -r "$SOURCE_DATE_EPOCH")"
}

# The hooks do nothing on a machine that has no /etc/msssd/boot.
boot_hooks() {
	put 755 packaging/boot/make-home usr/lib/msssd/make-home
	put 644 packaging/boot/agent.sh usr/lib/msssd/agent.sh
	from=packaging/boot/initramfs-tools to=usr/share/initramfs-tools
	put 755 $from/agent usr/lib/msssd/initramfs-tools-agent
	put 644 $from/conf $to/conf-hooks.d/msssd
	put 755 $from/hook $to/hooks/msssd
	for stage in init-premount init-bottom; do put 755 $from/$stage $to/scripts/$stage/msssd; done
	from=packaging/boot/dracut to=usr/lib/dracut/modules.d/91msssd
	for file in agent module-setup.sh; do put 755 $from/$file $to/$file; done
	for file in msssd-agent.service zz-msssd.network; do put 644 $from/$file $to/$file; done
}

deb() {
	tree=$work/deb_${1#*/}
	for program in "$(programs "$1")"/*; do put 755 "$program" "usr/bin/${program##*/}"; done
	put 644 packaging/msssd.service usr/lib/systemd/system/msssd.service
	boot_hooks
	{ cat packaging/deb/copyright && cut -d' ' -f1,2 "$work/modules" | sed 's/^/  /'; } | put 644 - usr/share/doc/msssd/copyright
	put 644 "$work/THIRD-PARTY-LICENSES" usr/share/doc/msssd/THIRD-PARTY-LICENSES
	changelog | gzip -9n | put 644 - usr/share/doc/msssd/changelog.gz
	put 644 packaging/deb/lintian-overrides usr/share/lintian/overrides/msssd
	for page in docs/*.*; do put 644 "$page" "usr/share/doc/msssd/${page##*/}"; done
	[ ! -d packaging/examples ] || cp -R packaging/examples "$tree/usr/share/doc/msssd/"

	compile "$host"
	msssd=$(programs "$host")/msssd
	"$msssd" man "$tree/usr/share/man/man1" >/dev/null
	put 644 packaging/age-plugin-msssd.1 usr/share/man/man1/age-plugin-msssd.1
	gzip -9n "$tree"/usr/share/man/man1/*
	for script in bash:bash-completion/completions/msssd zsh:zsh/vendor-completions/_msssd fish:fish/vendor_completions.d/msssd.fish; do
		"$msssd" completion "${script%%:*}" >"$work/script"
		put 644 "$work/script" "usr/share/${script#*:}"
	done

	size=$(du -sk "$tree" | cut -f1)
	(cd "$tree" && find usr -type f -exec md5sum {} + | LC_ALL=C sort -k2) | put 644 - DEBIAN/md5sums
	put 644 - DEBIAN/control <<-END
		$(cat packaging/deb/control)
		Version: $version
		Architecture: ${1#*/}
		Maintainer: $maintainer
		Installed-Size: $size
	END
	for script in postinst prerm postrm; do put 755 "packaging/deb/$script" "DEBIAN/$script"; done
	dpkg-deb --root-owner-group -Zgzip -z6 --build "$tree" "$work/out/msssd_${version}_${1#*/}.deb" >/dev/null
}

mkdir "$work/out"
for target; do
	echo "building msssd $version for $target" >&2
	compile "$target"
	folder=$work/out/msssd_${version}_${target%/*}_${target#*/}
	cp -R "$(programs "$target")" "$folder"
	modules "$target" >"$work/modules"
	licences <"$work/modules" >"$work/THIRD-PARTY-LICENSES"
	cp LICENSE "$work/THIRD-PARTY-LICENSES" "$folder/"
	if [ "${target%/*}" != linux ]; then
		continue
	elif command -v dpkg-deb >/dev/null; then
		deb "$target"
	else
		echo "build.sh: warning: dpkg-deb is missing, so $target gets no .deb" >&2
	fi
done

cd "$work/out"
sum=sha256sum
command -v $sum >/dev/null || sum='shasum -a 256'
find . -type f | cut -c3- | sort | xargs $sum >"$work/SHA256SUMS"
cp -Rf . "$work/SHA256SUMS" "$dist/"
cat "$dist/SHA256SUMS"
