#!/bin/sh
# Boots a host, whose PID 1 is systemd, and returns when it is off. Runs in the lab's namespaces.
#
#     boot.sh NAME NUMBER LAB CGROUP SSHD
#     boot.sh --check
#
# LAB/NAME is its root, and lasts from boot to boot. Of this machine it sees /usr, read-only, and six
# harmless devices. It lacks the capabilities to mount, to make a device or to load a module.
set -eu
PATH=$PATH:/usr/sbin:/sbin

if [ "$1" = --check ]; then
    lacks() { echo "$0: the test hosts need $*" >&2 && exit 1; }
    [ "$(id -u)" = 0 ] || lacks root
    grep -qw overlay /proc/filesystems || [ -d "/lib/modules/$(uname -r)" ] || lacks overlayfs
    [ -w "$(findmnt -fnt cgroup2 -o TARGET)" ] || lacks a writable cgroup2
    unshare --mount --pid --net --cgroup --fork ip link add type veth || lacks namespaces and veth
    exit
fi

name=$1 number=$2 lab=$3 cgroup=$4 sshd=$5
root=$lab/$name

install_system() {
    mkdir -p "$root" && cd "$root"
    mkdir -p usr dev proc sys run tmp root var/tmp var/lib var/log/journal etc/default etc/ssh \
        etc/systemd/system local/bin units/multi-user.target.wants
    chmod 1777 tmp var/tmp
    for link in bin sbin lib lib64; do ln -s "usr/$link" "$link"; done
    ln -s ../usr/lib/os-release etc/os-release
    printf '%s\n' 'root:*:0:0::/root:/bin/sh' 'sshd:*:100:65534::/run/sshd:/bin/false' >etc/passwd
    echo 'root:x:0:' >etc/group
    echo "$name" >etc/hostname
    tr -d - </proc/sys/kernel/random/uuid >etc/machine-id
    cp "$lab/key" "$lab/key.pub" etc/ssh/
    cat >etc/ssh/sshd_config <<END
HostKey /etc/ssh/key
AuthorizedKeysFile /etc/ssh/key.pub
Subsystem sftp internal-sftp
END
    # These take the place of all the machine's units: no udev, no sysctl, no modules, no mounts.
    for unit in basic.target multi-user.target sysinit.target shutdown.target umount.target \
        final.target reboot.target systemd-reboot.service systemd-journald.socket; do
        cp "/usr/lib/systemd/system/$unit" units/
    done
    cat >units/systemd-journald.service <<END
[Unit]
DefaultDependencies=no
Requires=systemd-journald.socket
After=systemd-journald.socket
Before=sysinit.target
[Service]
Type=notify
ExecStart=/usr/lib/systemd/systemd-journald
END
    printf '[Journal]\nReadKMsg=no\nAudit=\n' >etc/systemd/journald.conf
    printf '[Service]\nRuntimeDirectory=sshd\nExecStart=/usr/sbin/sshd -D -e\n' >units/ssh.service
    ln -s ../ssh.service ../systemd-journald.service units/multi-user.target.wants/
}

read_only() {
    mount --bind "$1" "$2"
    mount -o remount,bind,ro "$2"
}

case ${STAGE:-outside} in
outside)
    [ -d "$root" ] || (install_system)
    mkdir -p "$cgroup/$name"
    echo 0 >"$cgroup/$name/cgroup.procs"
    STAGE=network exec unshare --net "$0" "$@"
    ;;
network)
    # Process 1 is still the lab's, and so is the network at the cable's other end.
    in_lab() { nsenter --target 1 --net ip "$@"; }
    in_lab link delete "$name" 2>/dev/null || true
    ip link add eth0 type veth peer name "$name" netns 1
    ip address add "192.0.2.$number" peer 192.0.2.254 dev eth0
    ip link set eth0 up
    ip link set lo up
    in_lab address add 192.0.2.254 peer "192.0.2.$number" dev "$name"
    in_lab link set "$name" up
    STAGE=inside exec unshare --mount --pid --uts --ipc --cgroup --fork --kill-child "$0" "$@"
    ;;
esac

mount --bind "$root" "$root"
cd "$root"
mount -t overlay -o "ro,nodev,lowerdir=$sshd/usr:/usr" overlay usr
mount --bind local usr/local
read_only units usr/lib/systemd/system
mount -t tmpfs -o ro tmpfs usr/lib/systemd/system-generators
mount -t tmpfs -o mode=755 tmpfs run
mount -t tmpfs -o mode=755 tmpfs dev
for device in null zero full random urandom tty; do cp -a "/dev/$device" dev/; done
mkdir dev/pts dev/shm run/lock
mount -t tmpfs tmpfs run/lock
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
mount -t tmpfs tmpfs dev/shm
ln -s pts/ptmx dev/ptmx
mount -t proc proc proc
for part in sys sysrq-trigger irq bus fs; do
    [ ! -e "proc/$part" ] || read_only "proc/$part" "proc/$part"
done
# An empty /sys shows no device at all. The cgroup is the host's own.
mount -t tmpfs -o mode=755 tmpfs sys
mkdir -p sys/fs/cgroup
mount -o remount,ro sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mkdir -p old
pivot_root . old
cd /
PATH=/usr/sbin:/usr/bin
hash -r
umount --lazy /old

kept=-all,+chown,+dac_override,+fowner,+fsetid,+kill,+setgid,+setuid,+net_bind_service,+sys_chroot
hostname "$name"
exec env -i container=uahci-tests setpriv --bounding-set "$kept" --inh-caps -all \
    /usr/lib/systemd/systemd --unit=multi-user.target
