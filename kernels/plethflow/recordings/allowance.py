"""How much memory reading a file may take, so that a small file cannot claim or unpack to a huge table."""

from plethflow.errors import TooLargeError

LEAST = 256 << 20  # bytes, for any file
SWELLING, SWELLING_OF_LARGE = 256, 32  # times the file's size: tables of numbers pack well, and Python's are loose
LARGE = 4 << 30  # bytes, beyond which the lesser swelling holds
MOST_UNPACKED = 512 << 20  # bytes
MOST_COLUMNS = 256
SAMPLE_BYTES = 32  # with its time and the copies that are made on the way


def memory_for_reading(file_size: int) -> int:
    """The bytes that reading a file of this size may take."""
    return min(LEAST + SWELLING * file_size, max(LARGE, SWELLING_OF_LARGE * file_size))


class Allowance:
    """What is left for one file and all that is packed in it. Each reader asks before it takes the memory."""

    def __init__(self, file_size: int = 0) -> None:
        self.file_size = file_size
        self._claimed = self._unpacked = 0.0

    def check(self, size: float) -> None:
        """For bytes that are soon given back."""
        if not self._claimed + size <= (limit := memory_for_reading(self.file_size)):
            raise TooLargeError(
                f"the file would take more than {limit >> 20:,} MiB to read, which is the limit for one of its size; "
                "unpack it yourself, or save the recording alone or in parts"
            )

    def claim(self, size: float) -> None:
        """For bytes that are held until the file has been read."""
        self.check(size)
        self._claimed += size

    def check_samples(self, samples: float) -> None:
        self.check(SAMPLE_BYTES * float(samples))

    def claim_unpacked(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > MOST_UNPACKED:
            raise TooLargeError(
                f"the file unpacks to more than {MOST_UNPACKED >> 20} MiB, which is the limit; "
                "unpack it yourself, or split the recording"
            )
        self.claim(2 * size)  # in pieces, and joined
