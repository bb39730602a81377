import shlex

import pytest

from reviews import grants
from reviews.services import commands
from tests.iam.helpers import ACCOUNT, dump, group, identity_center, upload, user

MISREAD = ["file:///x", "fileb://x", "http://x", "https://x", "a@=b", "--", "a\nb", "a\x1b[2Jb"]


def printed(client):
    """The words of each command, and the steps that are left to do by hand."""
    lines = commands.removing(grants.actual(grants.mirrors([client.pk])))
    assert all(line.isprintable() for line in lines)
    words = [word for line in lines if not line.startswith("#") for word in shlex.split(line)]
    return words, [line for line in lines if line.startswith("# No safe command")]


@pytest.mark.parametrize("name", MISREAD)
def test_a_name_that_the_cli_would_misread_becomes_a_step_in_words(acme, name):
    inline = [{"PolicyName": name, "PolicyDocument": {}}]
    ann = user("ann", [name], attached=[name], UserPolicyList=inline)
    upload(acme, dump([ann, user(name)], [group(name)]))
    identity_center(acme, {name: "cy@acme.example"}, direct=[name])
    words, by_hand = printed(acme)
    assert name not in {word.split("=", 1)[-1] for word in words} | set(words)
    assert words.count("delete-user") == 1
    steps = ["remove user from group", "detach user policy", "delete user policy"]
    steps += ["delete the user", "delete account assignment"]
    assert [sum(step in line for line in by_hand) for step in steps] == [1] * 5


def test_a_leading_hyphen_is_joined_to_its_option(acme):
    upload(acme, dump([user("--debug")]))
    words, by_hand = printed(acme)
    assert (words[-1], "--debug" in words, by_hand) == ("--user-name=--debug", False, [])


def test_a_comment_stays_one_line_of_quoted_text(acme):
    accounts = (ACCOUNT, "444455556666")
    identity_center(acme, {"ann": "ann@acme.example"}, accounts, group="a\n$(id)")
    _, note, _ = commands.removing(grants.actual(grants.mirrors([acme.pk])))
    assert note == rf"# Leaving 'a\n$(id)' ends what it gives in {', '.join(accounts)}"
