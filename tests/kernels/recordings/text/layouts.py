"""One recording, written in each layout of delimited text."""

from datetime import datetime, timedelta

import numpy as np

from plethflow.recordings import simulate

PLETH = np.round(1000 + 150 * simulate(12).values, 2)
OTHER = np.round(np.sin(np.arange(len(PLETH)) / 80), 3)
LATE = datetime(2024, 3, 5, 23, 59, 55)


def table(row, head="", tail=""):
    """`row` takes a sample's index, its value and another signal's."""
    return head + "".join(f"{row(i, v, OTHER[i])}\n" for i, v in enumerate(PLETH)) + tail


def stamp(index, form, frame=1, start=LATE):
    moment = start + timedelta(seconds=index // frame * frame / 125)
    return moment.strftime(form.replace("%3f", f"{moment.microsecond // 1000:03}"))


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


PLAIN = table(lambda i, v, o: f"{i / 125},{o},{v}", "Time (s),RESP,PLETH\n")
BODY = PLAIN.partition("\n")[2]

LAYOUTS = {
    "plain": PLAIN,
    "rounded times": table(lambda i, v, o: f"{100 + i / 125:.2f}, {o}, {v}", "Time [s], RESP, PLETH\n"),
    "a stamp for each frame": table(
        lambda i, v, o: f"{stamp(i, '%d-%m-%Y %H:%M:%S.%3f', 32)},{10**6 + i // 32 * 2048},{v},"
    ),
    "month first, in the afternoon": table(lambda i, v, o: f"{stamp(i, '%m/%d/%Y %I:%M:%S.%3f %p')},{v}"),
    "whole seconds, begun midway": table(lambda i, v, o: f"{stamp(i + 90, '%Y-%m-%d %H:%M:%S')},{v}"),
    "ISO with a zone": table(lambda i, v, o: f"{stamp(i, '%Y-%m-%dT%H:%M:%S.%f+01:00')},{v}", "timestamp,ppg\n"),
    "named month": table(lambda i, v, o: f"{stamp(i, '%d-%b-%Y %H:%M:%S.%3f')}\t{v}"),
    "clock past midnight": table(lambda i, v, o: f"{stamp(i, '%H:%M:%S,%3f')};{european(v)}"),
    "date and clock apart": table(lambda i, v, o: f"{stamp(i, '%d.%m.%Y;%H:%M:%S.%3f')};{v}", "Date;Time;Wave\n"),
    "Excel's minutes and tenths": table(lambda i, v, o: f"{stamp(i, '%M:%S.%3f')[:-2]},{v}"),
    "Excel's day numbers": table(lambda i, v, o: f"{45356.4 + i / 125 / 86400:.10f},{v}", "time,pleth\n"),
    "rdsamp": table(
        lambda i, v, o: f"'0:{i / 125:06.3f}',{o},{v}", "'Elapsed time','II','PLETH'\n'hh:mm:ss.mmm','mV','NU'\n"
    ),
    "rate in the second row": table(lambda i, v, o: v, "1709631000.00\n125.000000\n"),
    "rate below a date": table(lambda i, v, o: v, "2024-03-05 09:30:00\n125.000000\n"),
    "rate in a comment": table(lambda i, v, o: v, "# Sampling Rate (Hz): 125\n# pleth\n"),
    "rate among details": table(lambda i, v, o: f"{o},{v}", "Bed,4\nSample rate,125\n\nco2,pleth\n"),
    "European": table(lambda i, v, o: f"{european(i * 8)};{european(v)}", "Station Süd, Bett 4\n\nZeit (ms);Pleth\n"),
    "European with tabs": table(lambda i, v, o: f"{european(i / 125)}\t{european(v)}"),
    "one column with decimal commas": table(lambda i, v, o: str(v).replace(".", ","), "fs = 125 Hz\nPleth\n"),
    "quoted decimal commas": table(lambda i, v, o: f'"{european(i / 125)}","{european(v)}"', "t,ppg\n"),
    "quoted thousands": table(lambda i, v, o: f'"{i * 8:,}","{v:,}"', "ms,ppg\n"),
    "red and infrared": table(lambda i, v, o: f"{5312 + 8 * i},{o},{v}", "millis,Red,IR\n"),
    "two pleths": table(lambda i, v, o: f"{8000 * i},{o},{v},{i % 3}", "micros,ppgRed,ppgIR,ppg_quality\n"),
    "a counter that wraps": table(lambda i, v, o: f"{(60000 + 8 * i) % 65536},{v}", "millis,IR\n"),
    "epoch milliseconds": table(lambda i, v, o: f"{1709631000000 + 8 * i},{v}"),
    "epoch seconds, repeated": table(lambda i, v, o: f"{1709631000 + i // 125},{v}"),
    "labelled values": table(lambda i, v, o: f"{stamp(i, '%H:%M:%S.%3f')} -> red={o}, ir={v}"),
    "aligned with spaces": table(lambda i, v, o: f"{i / 125:9.3f} {o:8} {v:10}", "  Time (s)  ECG (mV)  Pleth\n"),
    "dates between spaces": table(lambda i, v, o: f"{stamp(i, '%Y-%m-%d %H:%M:%S.%3f')} {v}"),
    "pandas' index": table(lambda i, v, o: f"{i},{i / 125},{v}", ",time,value\n"),
    "R's row names": table(lambda i, v, o: f'"{i + 1}" {i / 125} {v}', '"time" "pleth"\n'),
    "rates beside the pleth": table(lambda i, v, o: f"{i / 125},{60 + i % 7},97,{v}", "t,Pulse,SpO2,SpO2 Wave\n"),
    "a time column in another language": table(lambda i, v, o: f"{i * 8};{v}", "Aika;Arvo\n"),
    "units row": "time,resp,pleth\nms,-,a.u.\n" + table(lambda i, v, o: f"{i * 8},{o},{v}"),
    "dashes for units": "time,resp,pleth\n-,-,-\n" + BODY,
    "group names": "Monitor,Waves,\n" + PLAIN,
    "details that look like data": "Export\n1,2,3\n" + PLAIN,
    "Excel's separator line": "sep=|\n" + PLAIN.replace(",", "|"),
    "a total below": PLAIN + "Total,12,1500000\n,,\n",
    "the header again": PLAIN.replace("\n4.0,", "\nTime (s),RESP,PLETH\n\n4.0,"),
    "pandas' own header": "0,1\n" + table(lambda i, v, o: f"{i / 125},{v}"),
    "pandas' durations": table(lambda i, v, o: f"0 days 00:00:{i / 125:09.6f},{v}", "time,Pleth (SpO2)\n"),
    "a count before the time": table(lambda i, v, o: f"{i},{i // 25 * 200},{v}"),
    "times cut short": table(lambda i, v, o: f"{992 if i in (0, 700, 1499) else 500000 + 8 * i},{v}"),
    "BIOPAC's lengths": table(lambda i, v, o: f"{i / 7500:.7g}\t{v}\t", "a.acq\nmin\tCH1\t\n\t1500\t\n"),
    "microsiemens": table(lambda i, v, o: f"{i // 5 * 40},{1 + i / 900},{v}", "Timestamp,GSR,PPG\nms,uS,mV\n"),
    "beside a faster signal": table(
        lambda i, v, o: f"{i / 125},{o},\n{(i + 0.5) / 125},{-o},{v}", "Time,SNUADC/ECG_II,SNUADC/PLETH\n"
    ),
    "a clock with dots": table(lambda i, v, o: f"{stamp(i, '%H.%M.%S')},{v},"),
    "a date and a clock with dots": table(lambda i, v, o: f"{stamp(i, '%d.%m.%Y %H.%M.%S.%3f')}\t{v}"),
    "a narrow space": table(lambda i, v, o: stamp(i, "%m/%d/%Y %I:%M:%S\u202f%p") + f",{v}"),
    "a. m.": table(lambda i, v, o: stamp(i, "%I:%M:%S %p").replace("M", ".\xa0m.").lower() + f",{v}"),
    "Korean": table(
        lambda i, v, o: stamp(i, "%Y. %m. %d. %p %I:%M:%S").replace("AM", "오전").replace("PM", "오후") + f",{v}"
    ),
    "padded labels": table(lambda i, v, o: f"ms:{8 * i:6}; PPG: {v:8}; PPG/7: {v // 7:5}; Avg BPM:  90; SPO2: 97"),
    "labels and tabs": table(lambda i, v, o: f"t (ms):\t{8 * i}\tRed:\t{o}\tIR:\t{v}\tHR:\t{'--' if i < 900 else 70}"),
    "halves": table(lambda i, v, o: f"{stamp(i, '%H:%M:%S')},{european(v).replace('.', '')},"),
    "all in halves": PLAIN.replace(".", ","),
    "a fast clock that looks like Unix time": table(lambda i, v, o: f"{1_400_000_000 + 8000 * i},{v}"),
    "newest first": "t,resp,pleth\n" + "\n".join(BODY.splitlines()[::-1]),
}
