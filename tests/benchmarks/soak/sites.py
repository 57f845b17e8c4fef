"""Three ways to run a ward, and what can go wrong with each. A fault returns once an operator has mended its cause."""

import shutil
import signal
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from plethflow_service.record import backup
from tests import processes
from tests.benchmarks.soak.postgres import Postgres

STEPS = [sign * seconds for seconds in (5, 3600, 40 * 86_400, 365 * 86_400) for sign in (1, -1)]


def linger(chance):
    time.sleep(chance.uniform(0.5, 2.5))


@contextmanager
def frozen(server):
    server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


@contextmanager
def full(disk):
    disk.fill()
    try:
        yield
    finally:
        disk.free()


def restart(server, how=signal.SIGKILL):
    server.process.send_signal(how)
    server.process.wait()
    server.start()
    processes.until(server.is_listening)


class Site(ExitStack):
    FAULTS = ("kill_server", "stop_server", "step_clock", "start_with_wrong_clock")

    def __enter__(self):
        with ExitStack() as on_failure:
            on_failure.push(self)
            self.servers = [self.enter_context(processes.serve_forked(*flags)).ready() for flags in self.set_up()]
            on_failure.pop_all()
        return self

    def kill_server(self, chance):
        restart(chance.choice(self.servers))

    def stop_server(self, chance):
        restart(chance.choice(self.servers), signal.SIGTERM)

    def step_clock(self, chance, restarting=False):
        servers, step = chance.sample(self.servers, chance.randint(1, len(self.servers))), chance.choice(STEPS)
        for server in servers:
            server.ready().set_clock(step)
        if restarting:
            restart(servers[0])
        linger(chance)
        for server in servers:
            server.ready().set_clock(0)

    def start_with_wrong_clock(self, chance):
        self.step_clock(chance, restarting=True)


class OnSqlite(Site):
    FAULTS = (*Site.FAULTS, "fill_disk", "start_on_full_disk", "swap_in_old_backup")

    def __init__(self, disk=None):
        super().__init__()
        self.disk = disk

    def set_up(self):
        self.disk = self.disk or self.enter_context(processes.small_disk(128))
        self.folder = self.disk.path / "data"
        return [("--data", self.folder)]

    def fill_disk(self, chance):
        with full(self.disk):
            linger(chance)

    def start_on_full_disk(self, chance):
        with full(self.disk):
            restart(self.servers[0], chance.choice([signal.SIGKILL, signal.SIGTERM]))
            linger(chance)

    def swap_in_old_backup(self, chance):
        with tempfile.TemporaryDirectory() as folder:
            backup.back_up(str(self.folder), file := Path(folder, "backup.db"))
            linger(chance)
            shutil.rmtree(self.folder)
            backup.restore(file, str(self.folder))


class WithPostgres(Site):
    FAULTS = (*Site.FAULTS, "kill_database", "fill_database_disk", "fail_over_behind")

    def start_database(self):
        self.database = self.enter_context(Postgres(self.enter_context(processes.small_disk(320)))).ready()
        return "--data", self.database.url

    def kill_database(self, chance):
        self.database.kill()
        linger(chance)
        self.database.ready()

    def fill_database_disk(self, chance):
        with full(self.database.disk):
            linger(chance)
        self.database.ready()

    def fail_over_behind(self, chance):
        self.database.make_standby()
        linger(chance)
        self.database.fail_over()


class OnPostgres(WithPostgres):
    FAULTS = (*WithPostgres.FAULTS, "second_server_comes_and_goes")

    def set_up(self):
        return [self.start_database()]

    def second_server_comes_and_goes(self, chance):
        with frozen(self.servers[0]):
            self.database.kill()
            with processes.serve_forked("--data", self.database.ready().url) as second:
                second.ready()
                linger(chance)


class OnCluster(WithPostgres):
    FAULTS = (*WithPostgres.FAULTS, "freeze_server", "kill_broker", "fill_broker_disk", "cut_broker_power")

    def set_up(self):
        self.disk = self.enter_context(processes.small_disk(1024))
        self.store, self.synced = self.disk.path / "store", self.disk.path / "synced"
        self.broker = self.enter_context(processes.broker("-js", "-sd", self.store, jetstream=False))
        return [(*self.start_database(), "--nats", self.broker.url)] * 2

    def freeze_server(self, chance):
        with frozen(chance.choice(self.servers)):
            linger(chance)

    def kill_broker(self, chance):
        self.broker.kill()
        linger(chance)
        self.broker.start()

    def fill_broker_disk(self, chance):
        with full(self.disk):
            linger(chance)
        restart(self.broker)  # JetStream turns itself off for good

    def cut_broker_power(self, chance):
        """It comes back without what it had not synced."""
        with frozen(self.broker):
            shutil.copytree(self.store, self.synced)
        linger(chance)
        self.broker.kill()
        shutil.rmtree(self.store)
        self.synced.rename(self.store)
        self.broker.start()


SITES = {"sqlite": OnSqlite, "postgres": OnPostgres, "cluster": OnCluster}
