# HBA0 has an image disk, an empty port, a CD-ROM and a disk with a bad sector. HBA1 shares its
# IOMMU group, and has an image disk. HBA2 has a slow disk, and can be removed.
drive=$HBA0/0
with_memlock() (
    ulimit -l "$1"
    shift
    as_user "$@"
)
# Leaves a writing benchmark running on HBA2 as step $1, with its process ID in the file pid.
start_bench() {
    rm -f trace
    step "$1" sh -c 'echo $$ >pid; exec "$@"' - uahci bench $HBA2 --rw randwrite --iodepth 32 \
        --runtime 1h --destroy all --json --trace trace &
    await test -s trace
}

step smartctl smartctl -j -x -P ignore "$(disk_of $HBA0 0)"
step not-bound uahci report $drive
uahci bind $HBA0 $HBA1 $HBA2
step report uahci report $drive --json
step write uahci raw $drive --command 0x35 --lba 1000 --count 64 --write data --destroy GUEST-0-0
step write-unnamed uahci raw $drive --command 0x35 --lba 2000 --count 64 --write data

step sct-status uahci sct status $drive
step sct-status-gpl uahci sct status $drive --route gpl
step sct-history uahci sct history $drive
step sct-erc uahci sct erc $drive --set 70,70
step sct-feature uahci sct feature $drive
step sct-write-same uahci sct write-same $drive --all --destroy all
step log-list uahci log list $drive
step log-read uahci log read $drive 4
step status uahci internal-status $drive
step status-saved uahci internal-status $drive --saved --out /tmp/saved
step status-current uahci internal-status $drive --current --out /tmp/current
step sense uahci sense $drive
step sense-enable uahci sense $drive --enable
step self-test uahci self-test $drive --start conveyance
step short-test uahci self-test $HBA1 --start short --json

step empty-port uahci report $HBA0/1
step atapi uahci sct status $HBA0/2
step no-such-port uahci report $HBA0/9

node=/dev/vfio/$(basename "$(readlink /sys/bus/pci/devices/$HBA0/iommu_group)")
exec 5<"$node"
step held uahci report $drive 5<&-
exec 5<&-
step no-permission as_user uahci report $drive
chown 1000 "$node"
step memlock with_memlock 64 uahci report $drive
step user with_memlock 256 uahci report $drive --json
step user-check with_memlock 2048 uahci check $drive $HBA1 --json
step other-group as_user uahci report $HBA2

step together uahci bench $drive $HBA1 --rw randwrite --offset 8M --size 2M --iodepth 32 --verify \
    --destroy all --json
step two-groups uahci bench $HBA1 $HBA2 --rw randread --number-ios 200 --iodepth 32 \
    --wait interrupt --json
step bad-sector uahci bench $HBA0/3 --rw randread --size 2M --iodepth 32 --json
step bad-sector-check uahci check $HBA0/3

fio="fio --output-format=json --name=global --ioengine=external:$(command -v engine) --iodepth=32"
step fio $fio --uahci_destroy=GUEST-0-0,GUEST-1-0 --verify_state_save=0 --rw=randwrite --offset=16M \
    --size=1M --verify=pattern --verify_pattern=%o --fsync=100 \
    --name=shared --uahci_target=$drive --numjobs=2 --offset_increment=1M \
    --name=other --uahci_target=$HBA1 --writefua=1
step fio-bad-sector $fio --name=bad --uahci_target=$HBA0/3 --rw=randread --size=2M

ln -s "$(command -v extension)" uahci/_native.abi3.so
step python /usr/bin/python3 -B commands.py

start_bench terminated
kill "$(cat pid)"
wait
cp trace terminated.trace
start_bench removed
unplug $HBA2
wait
await test ! -e /sys/bus/pci/devices/$HBA2

uahci unbind $HBA0 $HBA1
dd if="$(disk_of $HBA0 0)" of=read-by-kernel skip=1000 count=64
