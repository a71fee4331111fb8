# HBA0 has the image disks, HBA1 a slow one and can be removed. driver.rs sets the numbers.
exercise() {
    local name=$1
    shift
    step "$name" uahci-exercise "$@"
}
# Leaves a load running on HBA1, with its process ID in $!.
start_load() {
    rm -f loaded
    uahci-exercise mmap backoff $HBA1 forever 0 >load.out 2>&1 &
    await test -e loaded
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

start_load
exercise beside-a-load mmap backoff $HBA0 threads $SCANNED 3
kill -9 $!
wait $! || true
exercise after-kill mmap backoff $HBA1 interrupt 0

start_load
kill -9 $!
wait $! || true
uahci unbind $HBA1
step kernel-after-kill dd if="$(disk_of $HBA1 0)" of=/dev/null bs=4k count=8
await uahci bind $HBA1

start_load
unplug $HBA1
wait $!
step removal cat load.out
await test ! -e /sys/bus/pci/devices/$HBA1
step faults sh -c 'dmesg | grep -i -E "DMAR.*fault|BUG:|WARNING:"'
