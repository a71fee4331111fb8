# HBA0 has five image disks and a slow one. HBA1 has a slow one, and can be removed.
# driver.rs sets LOW, HIGH and SCANNED.
exercise() {
    local name=$1
    shift
    step "$name" uahci-exercise "$@"
}
# Leaves a load running on a controller's port, with its process ID in $!.
start_load() {
    rm -f loaded
    uahci-exercise mmap backoff "$1" forever "$2" >load.out 2>&1 &
    await test -e loaded
}
kill_load() {
    kill -9 $!
    wait $! || true
}
survive_kills() {
    start_load "$2" "$3"
    kill_load
    exercise "after-kill-$1" mmap backoff "$2" interrupt "$3"
    start_load "$2" "$3"
    kill_load
    uahci unbind "$2"
    step "kernel-after-kill-$1" dd if="$(disk_of "$2" "$3")" of=/dev/null bs=4k count=8
}
uahci bind $HBA0 $HBA1

exercise mapped mmap backoff $HBA0 protocols 0 $LOW $HIGH
exercise pread pread interrupt $HBA0 protocols 1 $LOW $HIGH
exercise bad-sector mmap backoff $HBA0 scan 2 $SCANNED
exercise bad-sector-interrupt mmap interrupt $HBA0 scan 2 $SCANNED
exercise threads mmap interrupt $HBA0 threads $SCANNED 3 4
exercise interrupt mmap interrupt $HBA1 interrupt 0
exercise polled mmap spin $HBA1 interrupt 0

exercise small-pages mmap backoff $HBA0 huge-pages 0
echo 8 >/proc/sys/vm/nr_hugepages
exercise huge-pages mmap backoff $HBA0 huge-pages 0

start_load $HBA1 0
exercise beside-a-load mmap backoff $HBA0 threads $SCANNED 3
kill_load

# VFIO can reset only the controller that has a bus to itself.
survive_kills reset $HBA1 0
survive_kills not-reset $HBA0 5

await uahci bind $HBA1
start_load $HBA1 0
unplug $HBA1
wait $!
step removal cat load.out
await test ! -e /sys/bus/pci/devices/$HBA1
step faults sh -c 'dmesg | grep -i -E "DMAR.*fault|BUG:|WARNING:"'
