#!/bin/sh
# Makes every other file of this folder with Quantum ESPRESSO. Run it here.
set -eu
ld1.x < Ni.ld1.in > /dev/null
ld1.x < ../qe-water/O.ld1.in > /dev/null
pw.x < pw.in | grep 'magn:' | tail -n 4 > pw-moments.txt
rm -f ./*.UPF ld1*.wfc ld1.test vx.pot nio.xml nio.hub*
