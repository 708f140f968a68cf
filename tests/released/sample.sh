#!/bin/sh
# Makes the directories that the transcripts start from: data/, and next/ with each kind of change.
# The recorded ids depend on every byte here.
set -e
mkdir -p data/docs data/empty data/raw data/train
printf 'file,label\na.txt,cat\nb.txt,dog\n' > data/labels.csv
printf '#!/bin/sh\necho run\n' > data/run.sh
chmod +x data/run.sh
printf 'no line feed' > data/docs/notes.md
: > data/docs/blank
printf '\000\001\002\377' > data/raw/scan.bin
seq 50000 > data/raw/large.txt
seq 1000 > data/train/a.txt
seq 2000 > data/train/b.txt
cp data/train/a.txt data/train/copy.txt
ln -s train/a.txt data/latest

cp -R -P data next
mv next/raw next/archive
echo 'c.txt,bird' >> next/labels.csv
echo 2001 >> next/train/b.txt
seq 5 300 > next/train/c.txt
rm next/docs/notes.md
chmod -x next/run.sh
rm next/latest
echo 'a file' > next/latest
