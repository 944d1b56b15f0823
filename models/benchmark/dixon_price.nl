g3 1 1 0
 10 0 1 0 0
 0 1 0 0 0 0
 0 0
 0 10 0
 0 0 0 1
 0 0 0 0 0
 0 10
 0 0
 0 0 0 0 0
O0 0
o54
10
o2
n2
o5
o0
o2
n-1
v0
o2
n2
o5
v1
n2
n2
o2
n3
o5
o0
o2
n-1
v1
o2
n2
o5
v2
n2
n2
o2
n4
o5
o0
o2
n-1
v2
o2
n2
o5
v3
n2
n2
o2
n5
o5
o0
o2
n-1
v3
o2
n2
o5
v4
n2
n2
o2
n6
o5
o0
o2
n-1
v4
o2
n2
o5
v5
n2
n2
o2
n7
o5
o0
o2
n-1
v5
o2
n2
o5
v6
n2
n2
o2
n8
o5
o0
o2
n-1
v6
o2
n2
o5
v7
n2
n2
o2
n9
o5
o0
o2
n-1
v7
o2
n2
o5
v8
n2
n2
o2
n10
o5
o0
o2
n-1
v8
o2
n2
o5
v9
n2
n2
o5
o0
v0
n-1
n2
x10
0 1
1 1
2 1
3 1
4 1
5 1
6 1
7 1
8 1
9 1
r
b
3
3
3
3
3
3
3
3
3
3
k9
0
0
0
0
0
0
0
0
0
G0 10
0 0
1 0
2 0
3 0
4 0
5 0
6 0
7 0
8 0
9 0
