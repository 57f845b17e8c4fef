#!/bin/sh
# REST from the shell: sh curl.sh URL RECORDING. Where tokens are required, add -H "Authorization: Bearer $TOKEN".
set -e

# Samples as JSON.
curl -sS --fail-with-body "$1/v1/separate" -H 'Content-Type: application/json' \
  -d '{"sample_rate": 125, "values": [0.43, null, 0.45]}' -o short.json

# A file, with fields in the query and the answer as CSV. Plain -d would strip the file's line ends.
curl -sS --fail-with-body "$1/v1/separate?lag=4" -H 'Content-Type: text/csv' -H 'Accept: text/csv' \
  --data-binary "@$2" -o separated.csv

# The streams, with their latest vitals.
curl -sS --fail-with-body "$1/v1/streams"
