#!/bin/sh
# Makes data/, the small dataset that the examples in this manual start from.
mkdir -p data/raw data/train
seq 1 400000 | split -l 10000 -d --additional-suffix=.txt - data/train/part-
seq 400001 500000 | split -l 10000 -d --additional-suffix=.txt - data/raw/scan-
printf 'file,label\npart-00.txt,cat\npart-01.txt,dog\n' > data/labels.csv
