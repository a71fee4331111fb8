# HBA0 has one disk, and HBA1 one that can be taken away with it.
disk=$(disk_of $HBA0 0)
step kernel smartctl -j -x "$disk"
step kernel-hdparm hdparm -I "$disk"
step kernel-capacity sg_readcap --16 "$disk"
uahci bind $HBA0
step exec uahci exec $HBA0/0 -- smartctl -j -x {}
step exec-hdparm uahci exec $HBA0/0 -- hdparm -I {}
step exec-capacity uahci exec $HBA0/0 -- sg_readcap --16 {}
step inherited uahci exec $HBA0/0 -- sh -c 'ls -l /proc/$$/fd; cat /proc/$$/maps'

other=$(disk_of $HBA1 0)
step other-disk sg_inq "$other"
step other-disk-within uahci exec $HBA0/0 -- sg_inq "$other"

group=$(basename "$(readlink "/sys/bus/pci/devices/$HBA0/iommu_group")")
chown 1000 "/dev/vfio/$group"
step user as_user uahci exec $HBA0/0 -- smartctl -H {}
rmdir /dev/shm
step no-shm uahci exec $HBA0/0 -- smartctl -H {}

# The command ends only after the removal has, so that cannot be waiting for it.
uahci bind $HBA1
mkfifo go
step removed uahci exec $HBA1/0 -- sh -c 'sg_turs {}; touch idle; read -r _ <go; sg_turs {}; true' &
await test -e idle
unplug $HBA1
await test ! -e "/sys/bus/pci/devices/$HBA1"
echo >go
wait
