#!/bin/sh
# Makes every other file of this folder with Quantum ESPRESSO. Run it here.
set -eu
ld1.x < H.ld1.in > /dev/null
ld1.x < O.ld1.in > /dev/null
pw.x < pw.in | grep -E '^!|contribution' > pw-energies.txt
projwfc.x < projwfc.in | sed -n '/Lowdin Charges/,/Spilling/p' > projwfc-charges.txt
pp.x < pp-density.in > /dev/null
pp.x < pp-potential.in > /dev/null
gzip -9nf density.cube potential.cube
rm -f ./*.UPF ld1*.wfc ld1.test vx.pot tmp.pp h2o.xml h2o.pdos* h2o.save/atomic_proj.xml
