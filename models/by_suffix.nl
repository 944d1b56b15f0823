g3 1 1 0	# problem unknown
 9 0 2 0 0 	# vars, constraints, objectives, ranges, eqns
 0 2 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 9 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 0 11 	# nonzeros in Jacobian, obj. gradient
 5 9	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
S6 1 unknown_hessian
1 1
O0 0	#chain
o2	#*
n10
o54	# sumlist
10	# (n)
o39	#sqrt
o0	#+
o5	#^
v0	#height[1]
n2
n1
o39	#sqrt
o0	#+
o5	#^
o0	#+
v1	#height[2]
o2	#*
n-1
v0	#height[1]
n2
n1
o39	#sqrt
o0	#+
o5	#^
o0	#+
v2	#height[3]
o2	#*
n-1
v1	#height[2]
n2
n1
o39	#sqrt
o0	#+
o5	#^
o0	#+
v3	#height[4]
o2	#*
n-1
v2	#height[3]
n2
n1
o39	#sqrt
o0	#+
o5	#^
o0	#+
v4	#height[5]
o2	#*
n-1
v3	#height[4]
n2
n1
o39	#sqrt
o0	#+
o5	#^
o0	#+
v5	#height[6]
o2	#*
n-1
v4	#height[5]
n2
n1
o39	#sqrt
o0	#+
o5	#^
o0	#+
v6	#height[7]
o2	#*
n-1
v5	#height[6]
n2
n1
o39	#sqrt
o0	#+
o5	#^
o0	#+
v7	#height[8]
o2	#*
n-1
v6	#height[7]
n2
n1
o39	#sqrt
o0	#+
o5	#^
o0	#+
v8	#height[9]
o2	#*
n-1
v7	#height[8]
n2
n1
o39	#sqrt
o0	#+
o5	#^
o2	#*
n-1
v8	#height[9]
n2
n1
O1 0	#props
o0	#+
o44	#exp
o2	#*
n-4
o0	#+
v2	#height[3]
n0.5
o44	#exp
o2	#*
n-4
o0	#+
v6	#height[7]
n0.5
x9	# initial guess
0 0.0	#height[1]
1 0.0	#height[2]
2 0.0	#height[3]
3 0.0	#height[4]
4 0.0	#height[5]
5 0.0	#height[6]
6 0.0	#height[7]
7 0.0	#height[8]
8 0.0	#height[9]
r	#0 ranges (rhs's)
b	#9 bounds (on variables)
3	#height[1]
3	#height[2]
3	#height[3]
3	#height[4]
3	#height[5]
3	#height[6]
3	#height[7]
3	#height[8]
3	#height[9]
k8	#intermediate Jacobian column lengths
0
0
0
0
0
0
0
0
G0 9	#chain
0 1
1 1
2 1
3 1
4 1
5 1
6 1
7 1
8 1
G1 2	#props
2 0
6 0
