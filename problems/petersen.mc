# The Petersen graph. Maximum cut 12, by 10 assignments.
10 15
1 2 1
1 5 1
1 6 1
2 3 1
2 7 1
3 4 1
3 8 1
4 5 1
4 9 1
5 10 1
6 8 1
6 9 1
7 9 1
7 10 1
8 10 1
