#!/bin/sh
# Loads modules with what they depend on. One that is built in has an empty list.
set -e
for name; do
    while read -r module; do
        [ -e "/sys/module/$module/initstate" ] || insmod "/modules/$module.ko" || {
            # Some dependencies are alternatives for other CPUs.
            [ "$module" != "$name" ]
        }
    done <"/modules/$name.list"
done
