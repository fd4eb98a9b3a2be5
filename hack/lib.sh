# shellcheck shell=bash
# What the scripts in hack/ share. Source it from the top of the checkout.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/reelfs

# The toolchain that is fetched when the machine's Go is older than go.mod asks.
go_version=1.26.8

# Debian leaves these off an ordinary user's PATH; losetup and mkfs live there.
PATH=$PATH:/usr/sbin:/sbin

say() { printf '==> %s\n' "$*" >&2; }

die() {
	printf '%s: %s\n' "${0##*/}" "$*" >&2
	exit 1
}

have() { command -v "$1" >/dev/null; }

as_root() {
	if ((EUID == 0)); then
		"$@"
	elif have sudo; then
		sudo "$@"
	else
		die "sudo is missing: run this as root, then try again: $*"
	fi
}

# need WHAT:PACKAGE... installs the Debian packages whose WHAT, a command or an
# absolute path, is missing.
need() {
	local pair what missing=()
	for pair; do
		what=${pair%%:*}
		[[ $what == /* && -e $what ]] || have "$what" || missing+=("${pair#*:}")
	done
	((${#missing[@]})) || return 0
	have apt-get || die "install these, then try again: ${missing[*]}"
	say "Installing ${missing[*]}"
	as_root apt-get update -qq
	as_root env DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# unpack PACKAGE DIR puts the files of a Debian package in DIR, and installs nothing.
unpack() {
	local work
	say "Unpacking $1 in $2"
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/download.XXXXXX")
	if ! (cd "$work" && apt-get download -qq "$1" && dpkg-deb --extract ./*.deb files); then
		rm -rf "$work"
		die "cannot download $1: run apt-get update and apt-get upgrade, then try again"
	fi
	mv -T "$work/files" "$2"
	rm -rf "$work"
}

go_is_new_enough() {
	local wanted found
	have go || return 1
	wanted=$(sed -n 's/^go //p' go.mod)
	# Outside the module, so that Go neither rejects go.mod nor switches toolchain.
	found=$(cd / && go version | sed -n 's/^go version go\([0-9.]*\).*/\1/p')
	printf '%s\n' "$wanted" "$found" | sort --version-sort --check=quiet
}

# need_go puts a Go that can build this checkout on PATH.
need_go() {
	have go || PATH=$PATH:/usr/local/go/bin
	go_is_new_enough && return
	local root=$cache/go$go_version
	[[ -x $root/bin/go ]] || fetch_go "$root"
	unset GOROOT
	PATH=$root/bin:$PATH
}

# fetch_go DIR installs the toolchain. Debian 12's Go is too old to switch
# toolchains itself, but it can download and verify one as a module.
fetch_go() {
	local root=$1 module work file
	need go:golang-go /etc/ssl/certs/ca-certificates.crt:ca-certificates
	say "Installing Go $go_version in $root"
	module=golang.org/toolchain@v0.0.1-go$go_version.linux-$(cd / && go env GOHOSTARCH)
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/download.XXXXXX")
	if ! (cd / && GO111MODULE=on GOMODCACHE=$work go mod download -modcacherw "$module"); then
		rm -rf "$work"
		die "cannot download Go $go_version: check the network, or install it from https://go.dev/dl"
	fi
	# A module can carry neither execute bits nor the go.mod files of others.
	chmod -R u+w "$work/$module"
	chmod -R +x "$work/$module/bin" "$work/$module/pkg/tool"
	find "$work/$module" -name _go.mod | while read -r file; do cp "$file" "${file%_go.mod}go.mod"; done
	mv -T "$work/$module" "$root"
	rm -rf "$work"
}

need_fuse() {
	need fusermount3:fuse3
	[[ -c /dev/fuse ]] ||
		die "/dev/fuse is missing: run 'sudo modprobe fuse', or start the container with --device /dev/fuse --cap-add SYS_ADMIN"
}

# open_fuse_to_users does what udev does on an ordinary Debian system. Containers
# and small virtual machines often have no udev.
open_fuse_to_users() {
	[[ $(stat -c %a /dev/fuse) == 666 ]] && return
	say "Setting /dev/fuse to mode 0666, as Debian has it, so that ordinary users can mount"
	as_root chmod 0666 /dev/fuse
}
