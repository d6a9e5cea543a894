def test_a_second_energy_is_an_error_where_only_one_can_run(command):
    status, _, errors = command("range", "--energy", "120", "--energy=150", "--material", "water")
    assert status == 1 and "--energy is given 2 times, and range takes one" in errors


def test_any_other_repeated_flag_is_named_and_its_last_value_used(command):
    flags = "simulate --energy 5 --layer Al:1um --layer Al:1um --sampler mc -n 3 --seed 1 --seed 2"
    status, printed, errors = command(*flags.split())
    assert status == 0 and "seed 2" in printed and "--seed is given 2 times" in errors and "--layer" not in errors
