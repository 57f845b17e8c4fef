#!/bin/sh
# A serial logger that prints 100 lines a second, as a device: sh serial.sh URL STREAM /dev/ttyUSB0
# Set the port's speed first, for example: stty -F /dev/ttyUSB0 115200 raw
plethflow send - --url "$1" --stream "$2" --sample-rate 100 < "$3"
